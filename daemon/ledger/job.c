#include "daemon/ledger/job.h"

#include <utlist.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/runner.h"
#include "daemon/ledger/strategy/strategy.h"

enum { MOST_ORDERS = 100000, MOST_TRACED_ATTEMPTS = 4096 };

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    job *self = context;
    self->on_timer(self);
}

job *job_new(ledger *service, size_t count)
{
    job *self = xcalloc(1, sizeof *self);
    self->ledger = service;
    self->orders = xcalloc(count, sizeof *self->orders);
    self->count = count;
    self->received_us = clock_now_us();
    self->timer = ledger_new_timer(service, on_timer, self);
    DL_APPEND2(service->jobs, self, prev_live, next_live);
    service->orders += count;
    return self;
}

void job_free(job *self)
{
    DL_DELETE2(self->ledger->jobs, self, prev_live, next_live);
    self->ledger->orders -= self->count;
    for (size_t i = 0; i < self->count; i++)
        order_free(&self->orders[i]);
    event_free(self->timer);
    free(self->run);
    free(self->attempts);
    free(self->orders);
    free(self);
}

void job_start(job *self)
{
    if (self->ledger->orders > MOST_ORDERS) {
        metrics_add(self->ledger->meters, METRIC_LIMIT_REFUSALS, 1);
        job_fail(self, BATON__STATUS__STATUS_LIMIT,
                 "this daemon has %d ledger jobs waiting, which is its limit; try again shortly",
                 MOST_ORDERS);
    } else if (self->strategy->start) {
        self->strategy->start(self);
    } else {
        runner_start(self);
    }
}

static void count_outcomes(const job *self)
{
    metrics *meters = self->ledger->meters;
    int64_t applied = 0;
    int64_t replayed = 0;
    for (size_t i = 0; i < self->count; i++) {
        const outcome *end = &self->orders[i].outcome;
        replayed += end->replayed ? 1 : 0;
        applied += !end->replayed && end->status == BATON__STATUS__STATUS_OK ? 1 : 0;
    }
    metrics_add(meters, METRIC_JOBS_APPLIED, applied);
    metrics_add(meters, METRIC_JOBS_REPLAYED, replayed);
    metrics_add(meters, METRIC_JOBS_REFUSED, (int64_t)self->count - applied - replayed);
}

static void measure(const job *self)
{
    metrics *meters = self->ledger->meters;
    if (self->orders[0].operation == BATON__OPERATION__OPERATION_EXPIRE)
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

static void answer(job *self, Baton__Status status)
{
    if (self->answered)
        return;
    self->answered = true;
    self->status = status;
    measure(self);
    self->done(self);
}

void job_succeed(job *self)
{
    answer(self, BATON__STATUS__STATUS_OK);
    job_free(self);
}

void job_fail(job *self, Baton__Status status, const char *format, ...)
{
    failure cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    fail(&self->why, "%s; %s", cause.text,
         self->unsure ? "an earlier attempt may have been applied" : "nothing was done");
    answer(self, self->unsure ? BATON__STATUS__STATUS_UNKNOWN : status);
    job_free(self);
}

void job_time_out(job *self)
{
    size_t waiting = 0;
    while (waiting + 1 < self->count && self->orders[waiting].settled)
        waiting++;
    const order *first = &self->orders[waiting];
    if (self->why.text[0])
        job_fail(self, BATON__STATUS__STATUS_TIMEOUT, "the time ran out after %s", self->why.text);
    else
        job_fail(self, BATON__STATUS__STATUS_TIMEOUT,
                 "the time ran out while waiting for '%s'%s%s%s", first->account,
                 first->to ? " or '" : "", first->to ? first->to : "", first->to ? "'" : "");
}

void job_abandon(job *self)
{
    fail(&self->why, "MySQL did not answer in time; the job may have been applied");
    answer(self, BATON__STATUS__STATUS_UNKNOWN);
}

void job_announce(job *self)
{
    if (self->announce && !self->answered)
        self->announce(self);
    self->announce = NULL;
}

void job_record(job *self, const attempt *ended)
{
    self->unsure |= ended->unanswered;
    if (ended->result == ATTEMPT_LOST && !job_is_late(self))
        self->why = ended->why;
    if (ended->result == ATTEMPT_STALE) {
        self->stale_writes++;
        metrics_add(self->ledger->meters, METRIC_STALE_TOKENS, 1);
    }
    /* A pass that found the lock taken never began. */
    if (!self->trace || !ended->trace.locked_us || self->attempt_count == MOST_TRACED_ATTEMPTS)
        return;
    self->attempts = xrealloc(self->attempts, self->attempt_count + 1, sizeof *self->attempts);
    Baton__Attempt *trace = &self->attempts[self->attempt_count++];
    *trace = ended->trace;
    trace->balance_read = self->orders[0].outcome.balance_before;
}

void job_set_timer(job *self, int64_t delay_us, void (*fired)(job *self))
{
    self->on_timer = fired;
    timer_set_us(self->timer, MIN(delay_us, self->deadline_ms * 1000 - clock_now_us()));
}

void job_set_deadline_timer(job *self, int64_t grace_ms, void (*fired)(job *self))
{
    self->on_timer = fired;
    timer_set_us(self->timer, (self->deadline_ms + grace_ms) * 1000 - clock_now_us());
}

bool job_is_late(const job *self)
{
    return clock_now_ms() >= self->deadline_ms;
}
