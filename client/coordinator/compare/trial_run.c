#include "client/coordinator/compare/trial_run.h"

#include <stdlib.h>

#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/compare/audit.h"
#include "client/coordinator/compare/fault.h"
#include "client/coordinator/compare/worker.h"
#include "common/clock.h"
#include "common/memory.h"

static void await_workers(trial *self, crew *workers)
{
    while (!crew_is_idle(workers))
        target_quit_if_interrupted(self->cluster);
}

static bool await_victim(trial *self, crew *workers, failure *why)
{
    while (!self->victim_has_read) {
        target_quit_if_interrupted(self->cluster);
        if (crew_is_idle(workers) && !self->victim_has_read)
            return fail(why, "the job that the fault was aimed at ended before its read%s%s",
                        self->has_error ? ": " : "", self->first_error.text);
    }
    return true;
}

static bool strike(trial *self, crew *workers, failure *why)
{
    await_workers(self, workers);
    crew_release(workers, WAVE_VICTIM);
    if (!await_victim(self, workers, why) || !fault_begin(self, why))
        return false;
    crew_release(workers, WAVE_REST);
    return fault_end(self, why);
}

static bool run_workers(trial *self, failure *why)
{
    crew_plan plan = workers_plan(self);
    crew *workers = crew_start(&plan, why);
    if (!workers)
        return false;
    self->events.started_us = clock_now_us();
    crew_release(workers, WAVE_LEAD_IN);
    bool good = self->fault == FAULT_NONE || strike(self, workers, why);
    await_workers(self, workers);
    crew_finish(workers);
    if (!good || !interrupt_check(why))
        return false;
    workers_settle(self);
    history_align(&self->events);
    return self->fault == FAULT_NONE || fault_heal(self, why);
}

bool trial_run(trial *self, failure *why)
{
    history *events = &self->events;
    *events = workload_lay_out(&self->load);
    self->clients = xcalloc((size_t)self->load.workers, sizeof(baton_client *));
    /* The first audit finds out early if the daemons use another database. */
    bool good = scratch_create(&self->space, self->cluster, events->account_count,
                               events->opening_balance, why) &&
                audit_read(self->cluster->database, &self->space, events, why) &&
                run_workers(self, why) &&
                (!self->strategy->writes_later || scratch_flush(&self->space, why)) &&
                audit_read(self->cluster->database, &self->space, events, why);
    for (int64_t i = 0; i < self->load.workers; i++)
        baton_close(self->clients[i]);
    free(self->clients);
    scratch_remove(&self->space);
    return good;
}
