#include "client/coordinator/compare/workload.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/memory.h"

enum { MOST_THINK_MS = 10000, MOST_WAIT_MS = 600000 };

bool workload_check(const workload *self, failure *why)
{
    if (self->workers * self->requests > MOST_JOBS)
        return fail(why,
                    "%" PRId64 " workers with %" PRId64 " requests each are more than the %d "
                    "jobs that one run can check; 'baton bench' has no such limit",
                    self->workers, self->requests, MOST_JOBS);
    if (self->think_ms > MOST_THINK_MS)
        return fail(why, "--think is at most 10s; a bare number means seconds, so write 5ms");
    if (self->wait_ms == 0 || self->wait_ms > MOST_WAIT_MS)
        return fail(why, "--wait must be from 1ms to 10m");
    return true;
}

/* Neighbours share an account and take turns at the instances, so that every account is fought
 * over across instances, whatever the numbers have in common. */
static size_t account_of(const workload *self, int64_t worker, int64_t request)
{
    return (size_t)((worker * self->accounts / self->workers + request) % self->accounts);
}

int64_t workload_balance(const workload *self)
{
    if (self->balance != BALANCE_ENOUGH)
        return self->balance;
    int64_t *jobs = xcalloc((size_t)self->accounts, sizeof *jobs);
    int64_t most = 0;
    for (int64_t i = 0; i < self->workers * self->requests; i++) {
        int64_t count = ++jobs[account_of(self, i / self->requests, i % self->requests)];
        most = MAX(most, count);
    }
    free(jobs);
    return most * self->amount;
}

history workload_lay_out(const workload *self)
{
    history out = {
        .opening_balance = workload_balance(self),
        .amount = self->amount,
        .final_balances = xcalloc((size_t)self->accounts, sizeof(int64_t)),
        .account_count = (size_t)self->accounts,
        .instance_count = (size_t)self->instances,
        .operation_count = (size_t)(self->workers * self->requests),
    };
    out.operations = xcalloc(out.operation_count, sizeof(operation));
    for (int64_t i = 0; i < self->workers * self->requests; i++) {
        int64_t worker = i / self->requests;
        out.operations[i] = (operation){.worker = (size_t)worker,
                                        .instance = (size_t)(worker % self->instances),
                                        .account = account_of(self, worker, i % self->requests)};
    }
    return out;
}
