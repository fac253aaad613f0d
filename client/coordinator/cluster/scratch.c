#include "client/coordinator/cluster/scratch.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/base/interrupt.h"
#include "client/lib/call.h"
#include "client/lib/ledger_call.h"
#include "common/clock.h"
#include "common/random.h"
#include "proto/bytes.h"

enum { PATIENCE_MS = 30000, CONNECT_PATIENCE_MS = 10000, QUIET_MS = 250, PIPELINE = 64 };

#define ACCOUNT_PREFIX "scratch-"

static baton_status start(const scratch *self, Baton__LedgerRequest *body, baton_call **out)
{
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_LEDGER;
    request.ledger = body;
    return call_start(self->client, &request, &(call_options){.timeout_ms = PATIENCE_MS}, out);
}

static bool run(const scratch *self, Baton__LedgerRequest *body)
{
    baton_call *call = NULL;
    return start(self, body, &call) == BATON_OK && call_finish(call, NULL) == BATON_OK;
}

static baton_status start_creating(const scratch *self, size_t index, int64_t balance,
                                   baton_call **out)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRId64, balance);
    scratch_name name = scratch_account(self, index);
    Baton__CreateAccount account = BATON__CREATE_ACCOUNT__INIT;
    account.account = bytes_of(name.text);
    account.balance = bytes_of(digits);
    account.scratch = true;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_CREATE_ACCOUNT;
    body.create_account = &account;
    return start(self, &body, out);
}

static bool create_some(const scratch *self, size_t first, size_t count, int64_t balance,
                        failure *why)
{
    baton_call *calls[PIPELINE];
    size_t started = 0;
    while (started < count &&
           start_creating(self, first + started, balance, &calls[started]) == BATON_OK)
        started++;
    bool good = started == count || fail(why, "%s", baton_last_error());
    for (size_t i = 0; i < started; i++) {
        if (call_finish(calls[i], NULL) != BATON_OK)
            good = fail(why, "cannot create a scratch account: %s", baton_last_error());
    }
    return good;
}

bool scratch_create(scratch *out, const target *cluster, size_t accounts, int64_t balance,
                    failure *why)
{
    char unique[9];
    random_hex(unique, sizeof unique);
    *out = (scratch){.cluster = cluster};
    snprintf(out->prefix, sizeof out->prefix, ACCOUNT_PREFIX "%s-%s-", cluster->owner.text, unique);
    /* The last daemon, because faults are aimed at the first. */
    if (!target_connect(cluster, cluster->servers.count - 1, true, &out->client, why))
        return false;
    if (!client_warm_up(out->client, why)) {
        baton_close(out->client);
        out->client = NULL;
        return false;
    }
    for (size_t first = 0; first < accounts; first += PIPELINE) {
        if (!create_some(out, first, MIN(accounts - first, PIPELINE), balance, why))
            return false;
    }
    return true;
}

static scratch_name name_of(const scratch *self, char kind, size_t index)
{
    scratch_name name;
    snprintf(name.text, sizeof name.text, "%s%c%zu", self->prefix, kind, index);
    return name;
}

scratch_name scratch_account(const scratch *self, size_t index)
{
    return name_of(self, 'a', index);
}

scratch_name scratch_key(const scratch *self, size_t index)
{
    return name_of(self, 'k', index);
}

size_t scratch_index(const scratch *self, const char *name)
{
    size_t skipped = strlen(self->prefix) + 1;
    return strlen(name) > skipped ? strtoul(name + skipped, NULL, 10) : SIZE_MAX;
}

bool scratch_flush(const scratch *self, failure *why)
{
    Baton__FlushScratch flush = BATON__FLUSH_SCRATCH__INIT;
    flush.prefix = bytes_of(self->prefix);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_FLUSH_SCRATCH;
    body.flush_scratch = &flush;
    return run(self, &body) ||
           fail(why, "the jobs in Redis did not reach the database: %s", baton_last_error());
}

static bool drop(const scratch *self)
{
    Baton__DropScratch all = BATON__DROP_SCRATCH__INIT;
    all.prefix = bytes_of(self->prefix);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_DROP_SCRATCH;
    body.drop_scratch = &all;
    return run(self, &body);
}

void scratch_remove(scratch *self)
{
    if (!self->client)
        return;
    if (!drop(self))
        complain("scratch accounts named %s* may be left behind: %s", self->prefix,
                 baton_last_error());
    baton_close(self->client);
    self->client = NULL;
}

/* Moves `cursor` past the account, and if it has a mark, past all others with that mark. */
static bool take_owner(const Baton__Account *account, char cursor[static NAME_SIZE],
                       owner_mark *out)
{
    name_printable(cursor, NAME_SIZE, account->account.data, account->account.len);
    size_t start = strlen(ACCOUNT_PREFIX);
    if (strlen(cursor) < start || !owner_mark_parse(cursor + start, out) ||
        cursor[start + OWNER_MARK_LENGTH] != '-')
        return false;
    snprintf(cursor, NAME_SIZE, ACCOUNT_PREFIX "%s.", out->text);
    return true;
}

/* NULL on failure. The caller frees `reply` in either case. */
static const Baton__Accounts *list_page(baton_client *client, const char *prefix, const char *after,
                                        Baton__Reply **reply)
{
    Baton__Page page = BATON__PAGE__INIT;
    page.prefix = bytes_of(prefix);
    page.after = bytes_of(after);
    page.scratch = true;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LIST_ACCOUNTS;
    body.list_accounts = &page;
    call_options brief = {.timeout_ms = CONNECT_PATIENCE_MS, .impatient = true};
    baton_status status =
        ledger_call_run(client, &body, &brief, BATON__LEDGER_REPLY__BODY_ACCOUNTS, reply);
    return status == BATON_OK ? (*reply)->ledger->accounts : NULL;
}

bool scratch_next_owner(baton_client *client, char cursor[static NAME_SIZE], owner_mark *out)
{
    bool found = false;
    for (bool more = true; more && !found;) {
        Baton__Reply *reply = NULL;
        const Baton__Accounts *page = list_page(client, ACCOUNT_PREFIX, cursor, &reply);
        for (size_t i = 0; page && !found && i < page->n_accounts; i++)
            found = take_owner(page->accounts[i], cursor, out);
        more = page && page->more && page->n_accounts > 0;
        call_free_reply(reply);
    }
    return found;
}

/* Of a sample of the accounts, and meant only for comparing. */
static uint64_t sum_of_balances(const scratch *self)
{
    Baton__Reply *reply = NULL;
    const Baton__Accounts *page = list_page(self->client, self->prefix, "", &reply);
    uint64_t sum = 0;
    for (size_t i = 0; page && i < page->n_accounts; i++)
        sum += (uint64_t)page->accounts[i]->balance;
    call_free_reply(reply);
    return sum;
}

/* The daemons finish the jobs of a client that is gone. A benchmark's are ordinary ones, so each
 * that found its account missing would leave a refusal in the journal. */
static bool await_quiet(const scratch *self, failure *why)
{
    int64_t deadline_ms = clock_now_ms() + PATIENCE_MS;
    uint64_t before = 0;
    uint64_t now = sum_of_balances(self);
    do {
        if (!interrupt_sleep_ms(QUIET_MS, why))
            return false;
        before = now;
        now = sum_of_balances(self);
    } while (now != before && clock_now_ms() < deadline_ms);
    return true;
}

/* The flush shows that Redis answers: the accounts are all that leads to their keys there. */
bool scratch_remove_all_of(baton_client *client, const owner_mark *owner, failure *why)
{
    scratch all = {.client = client};
    snprintf(all.prefix, sizeof all.prefix, ACCOUNT_PREFIX "%s-", owner->text);
    if (!await_quiet(&all, why))
        return false;
    return (scratch_flush(&all, why) && drop(&all)) ||
           fail(why, "cannot remove the scratch accounts %s*, which a killed coordinator left: %s",
                all.prefix, baton_last_error());
}

bool client_warm_up(baton_client *client, failure *why)
{
    Baton__HealthQuery body = BATON__HEALTH_QUERY__INIT;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_HEALTH;
    request.health = &body;
    return call_run(client, &request, &(call_options){.timeout_ms = CONNECT_PATIENCE_MS}, NULL) ==
               BATON_OK ||
           fail(why, "%s", baton_last_error());
}
