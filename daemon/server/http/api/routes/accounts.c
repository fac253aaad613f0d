#include "daemon/server/http/api/routes/accounts.h"

#include "common/amount.h"
#include "proto/bytes.h"
#include "proto/names.h"

enum { PAGE_ROWS = 1000, AUDIT_MS = 10 * 60 * 1000, LONGEST_AUDIT_MS = 24 * 3600 * 1000 };

static void set_amount(json_object *row, const char *key, int64_t units, uint32_t scale)
{
    json_set_text(row, key, amount_format(units, scale).text);
}

static void set_name_or_null(json_object *row, const char *key, ProtobufCBinaryData name)
{
    json_set_text(row, key, name.len > 0 ? printable_of(name).text : NULL);
}

static void describe_account(json_object *row, const Baton__Account *account)
{
    json_set_text(row, "account", printable_of(account->account).text);
    set_amount(row, "balance", account->balance, account->scale);
    set_amount(row, "held", account->held, account->scale);
    json_set_number(row, "scale", account->scale);
}

static void describe_accounts(json_object *document, const Baton__Accounts *page)
{
    json_object *rows = json_set_list(document, "accounts");
    for (size_t i = 0; i < page->n_accounts; i++)
        describe_account(json_add_object(rows), page->accounts[i]);
    json_set_flag(document, "more", page->more);
}

static void describe_history(json_object *document, const Baton__History *page)
{
    json_object *rows = json_set_list(document, "entries");
    for (size_t i = 0; i < page->n_entries; i++) {
        const Baton__Entry *entry = page->entries[i];
        json_object *row = json_add_object(rows);
        json_set_number(row, "seq", (int64_t)entry->seq);
        json_set_text(row, "time", time_format(entry->unix_ms).text);
        json_set_text(row, "op", operation_name(entry->operation));
        json_set_text(row, "status",
                      entry->status == 0 ? "applied" : status_name((Baton__Status)entry->status));
        set_amount(row, "amount", entry->amount, entry->scale);
        set_amount(row, "change", entry->delta, entry->scale);
        set_amount(row, "balance", entry->balance, entry->scale);
        set_name_or_null(row, "other", entry->other);
        set_name_or_null(row, "key", entry->key);
    }
    json_set_flag(document, "more", page->more);
}

static void describe_mismatch(json_object *row, const Baton__Mismatch *found)
{
    const Baton__Account *stored = found->stored;
    json_set_text(row, "account", printable_of(stored->account).text);
    json_set_text(row, "balance",
                  found->missing ? NULL : amount_format(stored->balance, stored->scale).text);
    set_amount(row, "journal_balance", found->journal_balance, stored->scale);
    json_set_text(row, "held",
                  found->missing ? NULL : amount_format(stored->held, stored->scale).text);
    set_amount(row, "journal_held", found->journal_held, stored->scale);
    set_amount(row, "open_holds", found->open_holds, stored->scale);
    json_set_number(row, "entries", found->entries);
    json_set_number(row, "journal_entries", found->journal_entries);
}

static void describe_audit(json_object *document, const Baton__AuditReport *report)
{
    json_set_flag(document, "ok", report->mismatch_count == 0);
    json_set_number(document, "accounts", (int64_t)report->accounts);
    json_set_number(document, "mismatches", (int64_t)report->mismatch_count);
    json_object *rows = json_set_list(document, "details");
    for (size_t i = 0; i < report->n_mismatches; i++)
        describe_mismatch(json_add_object(rows), report->mismatches[i]);
}

static void on_answered(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__LedgerReply *body = reply->ledger;
    if (body->body_case == BATON__LEDGER_REPLY__BODY_ACCOUNT)
        describe_account(self->document, body->account);
    else if (body->body_case == BATON__LEDGER_REPLY__BODY_ACCOUNTS)
        describe_accounts(self->document, body->accounts);
    else if (body->body_case == BATON__LEDGER_REPLY__BODY_HISTORY)
        describe_history(self->document, body->history);
    else if (body->body_case == BATON__LEDGER_REPLY__BODY_AUDIT)
        describe_audit(self->document, body->audit);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

/* A `timeout_ms` of 0 is the usual one. */
static void ask(exchange *self, Baton__LedgerRequest *body, bool again, int64_t timeout_ms)
{
    Baton__Request message = BATON__REQUEST__INIT;
    message.timeout_ms = (uint64_t)timeout_ms;
    message.again = again;
    message.body_case = BATON__REQUEST__BODY_LEDGER;
    message.ledger = body;
    exchange_ask(self, &message, on_answered);
}

void route_create_account(exchange *self)
{
    Baton__CreateAccount create = BATON__CREATE_ACCOUNT__INIT;
    create.balance = bytes_of("0");
    int64_t scale = 0;
    bool again = false;
    const member members[] = {
        {"account", MEMBER_NAME, &create.account, .is_required = true},
        {"balance", MEMBER_TEXT, .target = &create.balance},
        {"scale", MEMBER_NUMBER, &scale, .most = AMOUNT_MAX_SCALE},
        {"again", MEMBER_FLAG, .target = &again},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    create.scale = (uint32_t)scale;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_CREATE_ACCOUNT;
    body.create_account = &create;
    failure why;
    decimal balance;
    if (amount_parse(create.balance.data, create.balance.len, &balance, &why))
        ask(self, &body, again, 0);
    else
        exchange_refuse(self, BATON__STATUS__STATUS_INVALID_AMOUNT, "in the member 'balance', %s",
                        why.text);
}

void route_remove_account(exchange *self)
{
    Baton__RemoveAccount removal = BATON__REMOVE_ACCOUNT__INIT;
    bool again = false;
    const member members[] = {
        {"account", MEMBER_NAME, &removal.account, .is_required = true},
        {"again", MEMBER_FLAG, .target = &again},
        {0},
    };
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_REMOVE_ACCOUNT;
    body.remove_account = &removal;
    if (exchange_read(self, members))
        ask(self, &body, again, 0);
}

void route_accounts(exchange *self)
{
    Baton__ShowAccount one = BATON__SHOW_ACCOUNT__INIT;
    Baton__Page page = BATON__PAGE__INIT;
    int64_t limit = PAGE_ROWS;
    const member members[] = {
        {"account", MEMBER_NAME, .target = &one.account},
        {"prefix", MEMBER_NOTE, .target = &page.prefix},
        {"after", MEMBER_NOTE, .target = &page.after},
        {"limit", MEMBER_NUMBER, &limit, .least = 1, .most = PAGE_ROWS},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    if (one.account.len > 0 && json_object_object_length(self->input) > 1) {
        exchange_finish(self, BATON__STATUS__STATUS_INVALID,
                        "the member 'account' goes with no other");
        return;
    }
    page.limit = (uint32_t)limit;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    if (one.account.len > 0) {
        body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_ACCOUNT;
        body.show_account = &one;
    } else {
        body.body_case = BATON__LEDGER_REQUEST__BODY_LIST_ACCOUNTS;
        body.list_accounts = &page;
    }
    ask(self, &body, false, 0);
}

void route_history(exchange *self)
{
    Baton__ShowHistory page = BATON__SHOW_HISTORY__INIT;
    int64_t limit = PAGE_ROWS;
    bool reverse = false;
    const member members[] = {
        {"account", MEMBER_NAME, &page.account, .is_required = true},
        {"after", MEMBER_DIGITS, .target = &page.after},
        {"limit", MEMBER_NUMBER, &limit, .least = 1, .most = PAGE_ROWS},
        {"reverse", MEMBER_FLAG, .target = &reverse},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    page.limit = (uint32_t)limit;
    page.newest_first = reverse;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_HISTORY;
    body.show_history = &page;
    ask(self, &body, false, 0);
}

void route_audit(exchange *self)
{
    int64_t wait_ms = AUDIT_MS;
    const member members[] = {
        {"wait_ms", MEMBER_NUMBER, &wait_ms, .least = 1, .most = LONGEST_AUDIT_MS},
        {0},
    };
    Baton__Audit audit = BATON__AUDIT__INIT;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_AUDIT;
    body.audit = &audit;
    if (exchange_read(self, members))
        ask(self, &body, false, wait_ms);
}
