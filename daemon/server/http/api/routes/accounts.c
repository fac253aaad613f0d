#include "daemon/server/http/api/routes/accounts.h"

#include "common/amount.h"
#include "common/moment.h"
#include "daemon/server/http/api/routes/ledger.h"
#include "proto/bytes.h"
#include "proto/json/ledger.h"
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
        json_set_text(row, "status", outcome_name(entry->status));
        set_amount(row, "amount", entry->amount, entry->scale);
        set_amount(row, "change", entry->delta, entry->scale);
        set_amount(row, "balance", entry->balance, entry->scale);
        set_name_or_null(row, "other", entry->other);
        set_name_or_null(row, "key", entry->key);
        entry_notes_to_json(row, printable_of(entry->memo).text, printable_of(entry->original).text,
                            entry->leg);
    }
    json_set_flag(document, "more", page->more);
    if (page->more)
        json_set_number(document, "next", (int64_t)page->next);
}

static void describe_holds(json_object *document, const Baton__Holds *page)
{
    json_object *rows = json_set_list(document, "holds");
    for (size_t i = 0; i < page->n_holds; i++) {
        const Baton__Hold *hold = page->holds[i];
        json_object *row = json_add_object(rows);
        set_name_or_null(row, "key", hold->key);
        set_amount(row, "amount", hold->amount, hold->scale);
        json_set_text(row, "time", time_format(hold->unix_ms).text);
        json_set_text(row, "expires_at", time_format(hold->expires_unix_ms).text);
        entry_notes_to_json(row, printable_of(hold->memo).text, "", 0);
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
    rows = report->n_jobs > 0 ? json_set_list(document, "jobs") : NULL;
    for (size_t i = 0; i < report->n_jobs; i++) {
        json_object *row = json_add_object(rows);
        set_name_or_null(row, "key", report->jobs[i]->key);
        set_name_or_null(row, "account", report->jobs[i]->account);
        json_set_text(row, "problem", report->jobs[i]->problem);
    }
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
    else if (body->body_case == BATON__LEDGER_REPLY__BODY_HOLDS)
        describe_holds(self->document, body->holds);
    else if (body->body_case == BATON__LEDGER_REPLY__BODY_AUDIT)
        describe_audit(self->document, body->audit);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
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
        ledger_ask(self, &body, again, 0, on_answered);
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
        ledger_ask(self, &body, again, 0, on_answered);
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
    ledger_ask(self, &body, false, 0, on_answered);
}

void route_history(exchange *self)
{
    Baton__ShowHistory page = BATON__SHOW_HISTORY__INIT;
    int64_t limit = PAGE_ROWS;
    bool reverse = false;
    ProtobufCBinaryData since = {0};
    ProtobufCBinaryData until = {0};
    const member members[] = {
        {"account", MEMBER_NAME, &page.account, .is_required = true},
        {"after", MEMBER_DIGITS, .target = &page.after},
        {"limit", MEMBER_NUMBER, &limit, .least = 1, .most = PAGE_ROWS},
        {"reverse", MEMBER_FLAG, .target = &reverse},
        {"since", MEMBER_NAME, .target = &since},
        {"until", MEMBER_NAME, .target = &until},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    page.limit = (uint32_t)limit;
    page.newest_first = reverse;
    period span;
    failure why;
    if (!period_parse((const char *)since.data, (const char *)until.data, &span, &why)) {
        exchange_refuse(self, BATON__STATUS__STATUS_INVALID, "the member %s", why.text);
        return;
    }
    page.since_unix_ms = span.since_unix_ms;
    page.until_unix_ms = span.until_unix_ms;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_HISTORY;
    body.show_history = &page;
    ledger_ask(self, &body, false, 0, on_answered);
}

void route_holds(exchange *self)
{
    Baton__ListHolds page = BATON__LIST_HOLDS__INIT;
    int64_t limit = PAGE_ROWS;
    const member members[] = {
        {"account", MEMBER_NAME, &page.account, .is_required = true},
        {"after", MEMBER_NOTE, .target = &page.after},
        {"limit", MEMBER_NUMBER, &limit, .least = 1, .most = PAGE_ROWS},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    page.limit = (uint32_t)limit;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LIST_HOLDS;
    body.list_holds = &page;
    ledger_ask(self, &body, false, 0, on_answered);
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
        ledger_ask(self, &body, false, wait_ms, on_answered);
}
