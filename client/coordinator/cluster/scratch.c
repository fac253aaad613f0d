#include "client/coordinator/cluster/scratch.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "client/lib/call.h"
#include "common/random.h"
#include "proto/bytes.h"

enum { PATIENCE_MS = 30000, CONNECT_PATIENCE_MS = 10000, PIPELINE = 64 };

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
    char unique[13];
    random_hex(unique, sizeof unique);
    *out = (scratch){.cluster = cluster};
    snprintf(out->prefix, sizeof out->prefix, "scratch-%s-", unique);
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
           fail(why, "the jobs in Redis did not reach MySQL: %s", baton_last_error());
}

void scratch_remove(scratch *self)
{
    if (!self->client)
        return;
    Baton__DropScratch drop = BATON__DROP_SCRATCH__INIT;
    drop.prefix = bytes_of(self->prefix);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_DROP_SCRATCH;
    body.drop_scratch = &drop;
    if (!run(self, &body))
        complain("scratch accounts named %s* may be left behind: %s", self->prefix,
                 baton_last_error());
    baton_close(self->client);
    self->client = NULL;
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
