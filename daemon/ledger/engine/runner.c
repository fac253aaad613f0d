#include "daemon/ledger/engine/runner.h"

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/engine/gate.h"
#include "daemon/ledger/engine/strategy.h"
#include "daemon/ledger/rules/explain.h"
#include "daemon/observe/log.h"

typedef struct runner {
    db_task task;
    bundle *bundle;
    attempt attempt;
    local_lease *leases[2];
    uint64_t tokens[2];
    size_t lease_count;
    unsigned failures; /* in a row */
    bool stuck;
    bool read_keys;
    bool journal_asked;
} runner;

static void begin(bundle *self);
static void submit(bundle *self);

/* ---- On the worker ---- */

static void list_unsettled(attempt *current, const bundle *self)
{
    current->jobs = xcalloc(self->count, sizeof(job *));
    for (size_t i = 0; i < self->count; i++) {
        if (!self->jobs[i].settled)
            current->jobs[current->count++] = &self->jobs[i];
    }
}

static void work(db_task *task, db *connection)
{
    runner *state = CONTAINER_OF(task, runner, task);
    const bundle *self = state->bundle;
    attempt *current = &state->attempt;
    current->connection = connection;
    list_unsettled(current, self);

    book_add_accounts_of(&current->book, current->jobs[0]);
    bool completed = self->strategy->fenced ? self->strategy->fenced(current, state->tokens)
                                            : self->strategy->attempt(current);

    /* A job that was applied before needs no lock to be answered. */
    bool blocked =
        current->result == ATTEMPT_BUSY && (!state->journal_asked || self->doubt.maybe_done);
    if (!completed && (blocked || current->result == ATTEMPT_DUPLICATE)) {
        attempt_replay(current);
        state->journal_asked = true;
    }
    attempt_end(current);
    free(current->jobs);
}

/* ---- On the loop ---- */

static void release_protection(bundle *self)
{
    runner *state = self->runner;
    while (state->lease_count > 0)
        local_lease_release(state->leases[--state->lease_count]);
    bundle *successor = self->gate ? gate_leave(self) : NULL;
    if (successor)
        submit(successor);
}

static size_t count_settled(const bundle *self)
{
    size_t settled = 0;
    for (size_t i = 0; i < self->count; i++)
        settled += self->jobs[i].settled ? 1 : 0;
    return settled;
}

static void retry(bundle *self)
{
    runner *state = self->runner;
    attempt_result result = state->attempt.result;
    bool only_looked = result == ATTEMPT_BUSY && !state->attempt.may_wait;
    if (result != ATTEMPT_DONE && !only_looked) {
        self->retries++;
        metrics_add(self->engine->meters, METRIC_JOB_RETRIES, 1);
    }
    if (result == ATTEMPT_DEADLOCK)
        metrics_add(self->engine->meters, METRIC_DEADLOCKS, 1);
    state->read_keys |= result == ATTEMPT_DUPLICATE;
    state->stuck = result == ATTEMPT_BUSY && (state->stuck || !only_looked);
    state->failures = result == ATTEMPT_DONE ? 0 : state->failures + 1;

    /* A blocked bundle keeps its place in the gate, so the line behind it leaves MySQL alone. */
    bool stays = self->gate && result == ATTEMPT_BUSY;
    if (!stays)
        release_protection(self);
    bundle_set_timer(self, engine_backoff_us(state->failures), stays ? submit : begin);
}

static bool may_retry(const bundle *self)
{
    attempt_result result = self->runner->attempt.result;
    return !bundle_is_late(self) && result != ATTEMPT_FAILED && result != ATTEMPT_UNFIT &&
           !(result == ATTEMPT_DONE && self->strategy->then) &&
           !(result == ATTEMPT_BUSY && self->no_wait) &&
           !(result == ATTEMPT_CONFLICT && self->strategy->gives_up);
}

static void refuse_busy(bundle *self)
{
    bundle_fail(self, BATON__STATUS__STATUS_BUSY, "%s is locked, and the job would not wait",
                job_name_accounts(self->jobs).text);
}

static void conclude(bundle *self)
{
    const attempt *last = &self->runner->attempt;
    if (count_settled(self) == self->count) {
        bundle_succeed(self);
    } else if (last->result == ATTEMPT_FAILED) {
        log_event(LEVEL_ERROR, "job_failed", "%s", last->why.text);
        bundle_fail(self, BATON__STATUS__STATUS_UNAVAILABLE, "%s", last->why.text);
    } else if (last->result == ATTEMPT_UNFIT) {
        bundle_fail(self, BATON__STATUS__STATUS_INVALID, "%s", last->why.text);
    } else if (bundle_is_late(self)) {
        bundle_time_out(self);
    } else if (last->result == ATTEMPT_BUSY) {
        refuse_busy(self);
    } else if (last->result == ATTEMPT_CONFLICT) {
        bundle_fail(self, BATON__STATUS__STATUS_CONFLICT,
                    "'%s' changed between the read and the write", self->jobs[0].account);
    } else {
        self->strategy->then(self);
    }
}

static void on_done(db_task *task, db_task_end end)
{
    runner *state = CONTAINER_OF(task, runner, task);
    bundle *self = state->bundle;
    if (state->attempt.may_wait)
        engine_return_permit(self->engine);
    if (end == DB_TASK_UNAVAILABLE) {
        release_protection(self);
        bundle_fail(self, BATON__STATUS__STATUS_UNAVAILABLE, "%s", db_pool_fault(task->pool));
        return;
    }
    if (end == DB_TASK_EXPIRED)
        state->attempt.result = ATTEMPT_LATE;
    bundle_record(self, &state->attempt);

    size_t settled = count_settled(self);
    /* Once some jobs are in, "nothing was done" would be false. */
    self->doubt.maybe_done |= settled > 0;
    if (settled < self->count && may_retry(self)) {
        retry(self);
    } else {
        release_protection(self);
        conclude(self);
    }
}

static void on_signal(db_task *task)
{
    bundle_announce(CONTAINER_OF(task, runner, task)->bundle);
}

static void submit(bundle *self)
{
    runner *state = self->runner;
    evtimer_del(self->timer);
    state->attempt = (attempt){
        .task = &state->task,
        .database = self->engine->config->sql.database,
        .deadline_ms = self->deadline_ms,
        .may_wait = !self->no_wait && engine_take_permit(self->engine, state->stuck),
        .read_keys = state->read_keys,
        .think_us = self->think_us,
        .announce = self->announce != NULL,
        .context = self->context,
        .get_lock_since_us = &self->get_lock_since_us,
        .trace = BATON__ATTEMPT__INIT,
    };
    state->attempt.trace.token = state->tokens[0];
    state->task = (db_task){
        .run = work, .done = on_done, .signalled = on_signal, .deadline_ms = self->deadline_ms};
    db_pool_submit(self->engine->pool, &state->task);
}

static void acquire_leases(bundle *self);

static void on_lease(void *context, Baton__Status status, const char *message, local_lease *lease)
{
    bundle *self = context;
    runner *state = self->runner;
    if (status == BATON__STATUS__STATUS_OK) {
        state->tokens[state->lease_count] = local_lease_token(lease);
        state->leases[state->lease_count++] = lease;
        acquire_leases(self);
        return;
    }
    release_protection(self);
    if (status == BATON__STATUS__STATUS_BUSY)
        refuse_busy(self);
    else
        bundle_fail(self, status, "no lease on '%s': %s", self->jobs[0].account, message);
}

static void acquire_leases(bundle *self)
{
    const char *ids[JOB_MOST_ACCOUNTS];
    if (self->runner->lease_count == job_accounts(&self->jobs[0], ids))
        submit(self);
    else
        local_lease_acquire(self->engine->locks, ids[self->runner->lease_count], !self->no_wait,
                            self->deadline_ms, on_lease, self);
}

static void leave_line(bundle *self)
{
    gate_give_up(self);
    bundle_time_out(self);
}

static void begin(bundle *self)
{
    const strategy *way = self->strategy;
    size_t room = way->exclusive ? 1 : MAX((size_t)self->engine->config->sql.pool / 2, 2);
    if (bundle_is_late(self)) {
        bundle_time_out(self);
    } else if (way->leased) {
        acquire_leases(self);
    } else if ((self->no_wait && !way->exclusive) || gate_enter(self, room)) {
        submit(self);
    } else if (self->no_wait) {
        gate_give_up(self);
        refuse_busy(self);
    } else {
        bundle_set_deadline_timer(self, 0, leave_line);
    }
}

void runner_start(bundle *self)
{
    self->runner = xcalloc(1, sizeof *self->runner);
    self->runner->bundle = self;
    begin(self);
}
