#include "client/lib/ledger_call.h"

#include "common/amount.h"
#include "proto/bytes.h"

#define FIRST_ACCOUNT_SIZE (offsetof(baton_account, scale) + sizeof(unsigned))
#define FIRST_AUDIT_SIZE (offsetof(baton_audit_result, mismatches) + sizeof(uint64_t))

enum { DEFAULT_AUDIT_WAIT_MS = 10 * 60 * 1000 };

static const call_options reading = {.timeout_ms = LEDGER_DEFAULT_WAIT_MS};

static baton_account account_of(const Baton__Account *message)
{
    baton_account out = {.size = sizeof out, .scale = message->scale};
    ledger_text(out.id, message->account);
    ledger_amount(out.balance, message->balance, out.scale);
    ledger_amount(out.held, message->held, out.scale);
    return out;
}

static baton_status ask_for_account(baton_client *client, const Baton__LedgerRequest *body,
                                    const call_options *options, baton_account *account)
{
    Baton__Reply *reply = NULL;
    baton_status status = ledger_check_size(account, FIRST_ACCOUNT_SIZE);
    if (status == BATON_OK)
        status = ledger_call_run(client, body, options, BATON__LEDGER_REPLY__BODY_ACCOUNT, &reply);
    if (status == BATON_OK && reply) {
        baton_account full = account_of(reply->ledger->account);
        ledger_copy_out(account, &full, sizeof full);
    }
    call_free_reply(reply);
    return status;
}

baton_status baton_account_create(baton_client *client, const char *id, const char *balance,
                                  unsigned scale, baton_account *account)
{
    if (balance && !balance[0])
        return call_error(BATON_INVALID_AMOUNT, "the balance is empty");
    Baton__CreateAccount message = BATON__CREATE_ACCOUNT__INIT;
    message.account = bytes_of(id);
    message.balance = bytes_of(balance);
    message.scale = scale;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_CREATE_ACCOUNT;
    body.create_account = &message;
    call_options options = {.timeout_ms = LEDGER_DEFAULT_WAIT_MS, .changes_state = true};
    return ask_for_account(client, &body, &options, account);
}

baton_status baton_account_show(baton_client *client, const char *id, baton_account *account)
{
    Baton__ShowAccount message = BATON__SHOW_ACCOUNT__INIT;
    message.account = bytes_of(id);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_ACCOUNT;
    body.show_account = &message;
    return ask_for_account(client, &body, &reading, account);
}

baton_status baton_account_remove(baton_client *client, const char *id)
{
    Baton__RemoveAccount message = BATON__REMOVE_ACCOUNT__INIT;
    message.account = bytes_of(id);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_REMOVE_ACCOUNT;
    body.remove_account = &message;
    call_options options = {.timeout_ms = LEDGER_DEFAULT_WAIT_MS, .changes_state = true};
    Baton__Reply *reply = NULL;
    baton_status status =
        ledger_call_run(client, &body, &options, BATON__LEDGER_REPLY__BODY__NOT_SET, &reply);
    call_free_reply(reply);
    return status;
}

baton_status baton_account_list(baton_client *client, const char *prefix, const char *after,
                                baton_account_visitor *visit, void *context)
{
    Baton__Page page = BATON__PAGE__INIT;
    page.prefix = bytes_of(prefix);
    page.after = bytes_of(after);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LIST_ACCOUNTS;
    body.list_accounts = &page;

    baton_status status = visit ? BATON_OK : call_error(BATON_INVALID, "the visitor is NULL");
    baton_account last;
    for (bool more = visit != NULL; more;) {
        Baton__Reply *reply = NULL;
        status =
            ledger_call_run(client, &body, &reading, BATON__LEDGER_REPLY__BODY_ACCOUNTS, &reply);
        const Baton__Accounts *found = status == BATON_OK ? reply->ledger->accounts : NULL;
        more = found && found->n_accounts > 0;
        for (size_t i = 0; more && i < found->n_accounts; i++) {
            last = account_of(found->accounts[i]);
            page.after = bytes_of(last.id);
            more = visit(context, &last) == 0;
        }
        more = more && found->more;
        call_free_reply(reply);
    }
    return status;
}

static int visit_entry(const Baton__Entry *message, baton_entry_visitor *visit, void *context)
{
    char key[NAME_SIZE];
    char other[NAME_SIZE];
    char memo[NAME_SIZE];
    char original[NAME_SIZE];
    amount_text amount = amount_format(message->amount, message->scale);
    amount_text change = amount_format(message->delta, message->scale);
    amount_text balance = amount_format(message->balance, message->scale);
    baton_entry entry = {.seq = message->seq,
                         .unix_ms = message->unix_ms,
                         .operation = (baton_operation)message->operation,
                         .status = (baton_status)message->status,
                         .key = ledger_text(key, message->key),
                         .other = ledger_text(other, message->other),
                         .amount = amount.text,
                         .change = change.text,
                         .balance = balance.text,
                         .memo = ledger_text(memo, message->memo),
                         .original = ledger_text(original, message->original),
                         .leg = message->leg};
    return visit(context, &entry);
}

baton_status baton_account_history(baton_client *client, const char *id, uint64_t after,
                                   int newest_first, baton_entry_visitor *visit, void *context)
{
    return baton_account_history_between(client, id, 0, 0, after, newest_first, visit, context);
}

/* A daemon of release 0.1.0 sends them all. */
static bool is_in_period(const Baton__Entry *entry, const Baton__ShowHistory *page)
{
    return entry->unix_ms >= page->since_unix_ms &&
           (page->until_unix_ms == 0 || entry->unix_ms < page->until_unix_ms);
}

baton_status baton_account_history_between(baton_client *client, const char *id,
                                           int64_t since_unix_ms, int64_t until_unix_ms,
                                           uint64_t after, int newest_first,
                                           baton_entry_visitor *visit, void *context)
{
    Baton__ShowHistory page = BATON__SHOW_HISTORY__INIT;
    page.since_unix_ms = since_unix_ms;
    page.until_unix_ms = until_unix_ms;
    page.account = bytes_of(id);
    page.after = after;
    page.newest_first = newest_first != 0;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_HISTORY;
    body.show_history = &page;

    baton_status status = visit ? BATON_OK : call_error(BATON_INVALID, "the visitor is NULL");
    for (bool more = visit != NULL; more;) {
        Baton__Reply *reply = NULL;
        status =
            ledger_call_run(client, &body, &reading, BATON__LEDGER_REPLY__BODY_HISTORY, &reply);
        const Baton__History *found = status == BATON_OK ? reply->ledger->history : NULL;
        more = found && (found->n_entries > 0 || (found->next && found->next != page.after));
        for (size_t i = 0; more && i < found->n_entries; i++) {
            page.after = found->entries[i]->seq;
            more = !is_in_period(found->entries[i], &page) ||
                   visit_entry(found->entries[i], visit, context) == 0;
        }
        more = more && found->more;
        page.after = more && found->next ? found->next : page.after;
        call_free_reply(reply);
    }
    return status;
}

static int visit_hold(const Baton__Hold *message, const char *key, baton_hold_visitor *visit,
                      void *context)
{
    char memo[NAME_SIZE];
    amount_text amount = amount_format(message->amount, message->scale);
    return visit(context, &(baton_open_hold){key, amount.text, ledger_text(memo, message->memo),
                                             message->unix_ms, message->expires_unix_ms});
}

baton_status baton_account_holds(baton_client *client, const char *id, const char *after,
                                 baton_hold_visitor *visit, void *context)
{
    Baton__ListHolds page = BATON__LIST_HOLDS__INIT;
    page.account = bytes_of(id);
    page.after = bytes_of(after);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LIST_HOLDS;
    body.list_holds = &page;

    baton_status status = visit ? BATON_OK : call_error(BATON_INVALID, "the visitor is NULL");
    char last[NAME_SIZE];
    for (bool more = visit != NULL; more;) {
        Baton__Reply *reply = NULL;
        status = ledger_call_run(client, &body, &reading, BATON__LEDGER_REPLY__BODY_HOLDS, &reply);
        const Baton__Holds *found = status == BATON_OK ? reply->ledger->holds : NULL;
        more = found && found->n_holds > 0;
        for (size_t i = 0; more && i < found->n_holds; i++) {
            page.after = bytes_of(ledger_text(last, found->holds[i]->key));
            more = visit_hold(found->holds[i], last, visit, context) == 0;
        }
        more = more && found->more;
        call_free_reply(reply);
    }
    return status;
}

static int visit_mismatch(const Baton__Mismatch *message, baton_mismatch_visitor *visit,
                          void *context)
{
    if (!message->stored)
        return 0;
    baton_account stored = account_of(message->stored);
    amount_text balance = amount_format(message->journal_balance, stored.scale);
    amount_text held = amount_format(message->journal_held, stored.scale);
    amount_text open_holds = amount_format(message->open_holds, stored.scale);
    baton_mismatch mismatch = {.account = stored.id,
                               .balance = message->missing ? NULL : stored.balance,
                               .held = message->missing ? NULL : stored.held,
                               .journal_balance = balance.text,
                               .journal_held = held.text,
                               .open_holds = open_holds.text,
                               .entries = message->entries,
                               .journal_entries = message->journal_entries};
    return visit(context, &mismatch);
}

static int visit_faulty_job(const Baton__FaultyJob *message, baton_mismatch_visitor *visit,
                            void *context)
{
    char id[NAME_SIZE];
    char key[NAME_SIZE];
    return visit(context,
                 &(baton_mismatch){ledger_text(id, message->account), "", "", "", "", "", 0, 0,
                                   ledger_text(key, message->key), message->problem});
}

static void visit_report(const Baton__AuditReport *report, baton_mismatch_visitor *visit,
                         void *context)
{
    bool more = visit != NULL;
    for (size_t i = 0; more && i < report->n_mismatches; i++)
        more = visit_mismatch(report->mismatches[i], visit, context) == 0;
    for (size_t i = 0; more && i < report->n_jobs; i++)
        more = visit_faulty_job(report->jobs[i], visit, context) == 0;
}

baton_status baton_audit(baton_client *client, int64_t wait_ms, baton_mismatch_visitor *visit,
                         void *context, baton_audit_result *result)
{
    if (!result || wait_ms < 0)
        return call_error(BATON_INVALID, "an audit needs a result, and a wait of 0 or more");
    Baton__Audit message = BATON__AUDIT__INIT;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_AUDIT;
    body.audit = &message;
    call_options options = {.timeout_ms = wait_ms ? wait_ms : DEFAULT_AUDIT_WAIT_MS};

    Baton__Reply *reply = NULL;
    baton_status status = ledger_check_size(result, FIRST_AUDIT_SIZE);
    if (status == BATON_OK)
        status = ledger_call_run(client, &body, &options, BATON__LEDGER_REPLY__BODY_AUDIT, &reply);
    if (status == BATON_OK && reply) {
        const Baton__AuditReport *report = reply->ledger->audit;
        baton_audit_result full = {.accounts = report->accounts,
                                   .mismatches = report->mismatch_count,
                                   .counted_entries = report->counted_entries};
        ledger_copy_out(result, &full, sizeof full);
        visit_report(report, visit, context);
    }
    call_free_reply(reply);
    return status;
}
