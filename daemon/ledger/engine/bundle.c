#include "daemon/ledger/engine/bundle.h"

#include <utlist.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/rules/explain.h"

enum { MOST_TRACED_ATTEMPTS = 4096 };

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    bundle *self = context;
    self->on_timer(self);
}

bundle *bundle_new(engine *core, size_t count)
{
    bundle *self = xcalloc(1, sizeof *self);
    self->engine = core;
    self->jobs = xcalloc(count, sizeof *self->jobs);
    self->count = count;
    self->doubt.stake = STAKE_JOBS;
    self->received_us = clock_now_us();
    self->timer = engine_new_timer(core, on_timer, self);
    DL_APPEND2(core->bundles, self, prev_live, next_live);
    core->jobs += count;
    return self;
}

void bundle_free(bundle *self)
{
    DL_DELETE2(self->engine->bundles, self, prev_live, next_live);
    self->engine->jobs -= self->count;
    for (size_t i = 0; i < self->count; i++)
        job_free(&self->jobs[i]);
    event_free(self->timer);
    free(self->runner);
    free(self->attempts);
    free(self->jobs);
    free(self);
}

static void count_outcomes(const bundle *self)
{
    metrics *meters = self->engine->meters;
    int64_t applied = 0;
    int64_t replayed = 0;
    for (size_t i = 0; i < self->count; i++) {
        const outcome *end = &self->jobs[i].outcome;
        replayed += end->replayed ? 1 : 0;
        applied += !end->replayed && end->status == BATON__STATUS__STATUS_OK ? 1 : 0;
    }
    metrics_add(meters, METRIC_JOBS_APPLIED, applied);
    metrics_add(meters, METRIC_JOBS_REPLAYED, replayed);
    metrics_add(meters, METRIC_JOBS_REFUSED, (int64_t)self->count - applied - replayed);
}

static void measure(const bundle *self)
{
    metrics *meters = self->engine->meters;
    if (self->jobs[0].operation == BATON__OPERATION__OPERATION_EXPIRE)
        return;
    metrics_add(meters, METRIC_JOBS, (int64_t)self->count);
    metrics_observe(meters, METRIC_JOB_US, clock_now_us() - self->received_us);
    if (self->status == BATON__STATUS__STATUS_OK)
        count_outcomes(self);
    else if (self->status == BATON__STATUS__STATUS_TIMEOUT)
        metrics_add(meters, METRIC_JOB_TIMEOUTS, (int64_t)self->count);
    else if (self->status == BATON__STATUS__STATUS_UNKNOWN)
        metrics_add(meters, METRIC_JOBS_UNKNOWN, (int64_t)self->count);
}

static void answer(bundle *self, Baton__Status status)
{
    if (self->answered)
        return;
    self->answered = true;
    self->status = status;
    measure(self);
    self->done(self);
}

void bundle_succeed(bundle *self)
{
    answer(self, BATON__STATUS__STATUS_OK);
    bundle_free(self);
}

void bundle_fail(bundle *self, Baton__Status status, const char *format, ...)
{
    failure cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    Baton__Status judged = doubt_judge(self->doubt, status);
    fail(&self->why, "%s; %s", cause.text,
         judged == status ? "nothing was done" : "an earlier attempt may have been applied");
    answer(self, judged);
    bundle_free(self);
}

void bundle_time_out(bundle *self)
{
    size_t waiting = 0;
    while (waiting + 1 < self->count && self->jobs[waiting].settled)
        waiting++;
    const job *first = &self->jobs[waiting];
    if (self->why.text[0])
        bundle_fail(self, BATON__STATUS__STATUS_TIMEOUT, "the time ran out after %s",
                    self->why.text);
    else
        bundle_fail(self, BATON__STATUS__STATUS_TIMEOUT, "the time ran out while waiting for %s",
                    job_name_accounts(first).text);
}

void bundle_abandon(bundle *self)
{
    fail(&self->why, "%s; the job may have been applied",
         db_pool_explain(self->engine->pool, DB_TASK_EXPIRED));
    self->doubt.maybe_done = true;
    answer(self, doubt_judge(self->doubt, BATON__STATUS__STATUS_TIMEOUT));
}

void bundle_announce(bundle *self)
{
    if (self->announce && !self->answered)
        self->announce(self);
    self->announce = NULL;
}

void bundle_record(bundle *self, const attempt *ended)
{
    self->doubt.maybe_done |= ended->unanswered;
    if (ended->result == ATTEMPT_LOST && !bundle_is_late(self))
        self->why = ended->why;
    self->deadlocks += ended->result == ATTEMPT_DEADLOCK ? 1 : 0;
    self->serialization_failures += ended->result == ATTEMPT_UNSERIALIZABLE ? 1 : 0;
    if (ended->result == ATTEMPT_STALE) {
        self->stale_writes++;
        metrics_add(self->engine->meters, METRIC_STALE_TOKENS, 1);
    }
    /* An attempt that found the lock taken never began. */
    if (!self->trace || !ended->trace.locked_us || self->attempt_count == MOST_TRACED_ATTEMPTS)
        return;
    self->attempts = xrealloc(self->attempts, self->attempt_count + 1, sizeof *self->attempts);
    Baton__Attempt *trace = &self->attempts[self->attempt_count++];
    *trace = ended->trace;
    trace->balance_read = self->jobs[0].outcome.balance_before;
}

void bundle_set_timer(bundle *self, int64_t delay_us, void (*fired)(bundle *self))
{
    self->on_timer = fired;
    engine_set_timer(self->timer, MIN(delay_us, self->deadline_ms * 1000 - clock_now_us()));
}

void bundle_set_deadline_timer(bundle *self, int64_t grace_ms, void (*fired)(bundle *self))
{
    self->on_timer = fired;
    engine_set_timer(self->timer, (self->deadline_ms + grace_ms) * 1000 - clock_now_us());
}

bool bundle_is_late(const bundle *self)
{
    return clock_now_ms() >= self->deadline_ms;
}
