#include "daemon/cron/service.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/cron/run_log.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/cron_history.h"
#include "daemon/store/sql/cron_records.h"
#include "daemon/store/sql/durable.h"
#include "proto/bytes.h"
#include "proto/doubt.h"

enum { MOST_RUNS_PER_PAGE = 500, MOST_QUEUED = 10000, MOST_TRIES = 8 };

struct cron_service {
    const settings *config;
    metrics *meters;
    db_pool *pool;
    cron_census *census;
    int64_t began_us;     /* when it first had the database */
    int64_t disturbed_us; /* the latest sign of an outage since */
};

typedef struct {
    db_task task;
    cron_service *service;
    cron_order order;
    Baton__Status status;
    failure why;
    Baton__CronReply reply;
    cron_rows rows;
    buffer tail;
    bool wrote;       /* so a failure may leave the outcome unknown */
    bool needs_flush; /* the answer rests on a commit that may not be on disk yet */
} cron_task;

static int64_t bounded(uint64_t number, int64_t most)
{
    return (int64_t)MIN(number, (uint64_t)most);
}

static cron_run run_of(const cron_task *self, uint64_t token)
{
    const Baton__CronPeriod *period = self->order.message->period;
    cron_run run = {
        .token = bounded(token, INT64_MAX),
        .every_ms = period ? bounded(period->every_ms, DURATION_MAX_MS) : CRON_SAME_PERIOD,
    };
    memcpy(run.job, self->order.job, sizeof run.job);
    strncat(run.host, self->order.host, sizeof run.host - 1);
    return run;
}

static db_status read_latest(cron_task *self, db *connection, bool lock, const cron_run **out)
{
    static const cron_run never = {0};
    db_status status = lock ? store_cron_lock_job(connection, self->order.job) : DB_OK;
    if (status == DB_OK)
        status = store_cron_read_latest(connection, self->order.job, &self->rows);
    *out = self->rows.count > 0 ? self->rows.runs : &never;
    return status;
}

static cron_firing firing_of(const cron_task *self, const Baton__CronStart *asked,
                             int64_t waited_us)
{
    int64_t now_us = self->rows.now_us;
    /* An arrival from the future means that the clock has been set back since. */
    bool known =
        asked->arrived_us != 0 && !cron_is_future(bounded(asked->arrived_us, INT64_MAX), now_us);
    return (cron_firing){
        .now_us = now_us,
        .arrived_us = known ? (int64_t)asked->arrived_us : MAX(now_us - waited_us, 1),
        .min_gap_us = 1000 * bounded(asked->min_gap_ms, DURATION_MAX_MS),
        .standby = asked->standby,
        .token = bounded(asked->token, INT64_MAX),
        .expired = (asked->token != 0 && !self->order.holds_lock) ||
                   (asked->start_by_us != 0 && (uint64_t)now_us > asked->start_by_us),
        .false_token = self->order.false_token,
    };
}

static void describe_latest(cron_task *self, const cron_firing *firing, const cron_run *latest)
{
    self->reply.arrived_us = (uint64_t)firing->arrived_us;
    self->reply.skip_reason = cron_is_within_gap(firing, latest) ? BATON__SKIP_REASON__SKIP_GAP
                                                                 : BATON__SKIP_REASON__SKIP_RUNNING;
    if (latest->state == BATON__RUN_STATE__RUN_RUNNING) {
        self->reply.open_token = (uint64_t)latest->token;
        self->reply.wait_ms = (uint64_t)cron_overtime_us(firing, latest) / 1000;
    }
}

static db_status start_run(cron_task *self, db *connection, const Baton__CronStart *asked)
{
    cron_run run = run_of(self, asked->token);
    const cron_run *latest = NULL;
    db_status status = read_latest(self, connection, run.token != 0, &latest);
    if (status != DB_OK)
        return status;
    /* MySQL read its clock before we read ours, so the arrival errs early: towards skipping a
     * firing that is on the very edge of the gap, never towards running one twice. */
    int64_t waited_us = clock_now_us() - self->order.event_us;
    cron_firing firing = firing_of(self, asked, waited_us);
    cron_verdict verdict = cron_judge(&firing, latest);
    describe_latest(self, &firing, latest);
    self->needs_flush = verdict != CRON_DUE || (run.token == 0 && self->reply.open_token != 0);
    self->wrote = verdict == CRON_STARTED;
    if (verdict == CRON_COVERED) {
        self->status = BATON__STATUS__STATUS_SKIPPED;
        fail(&self->why, "%s started the job %s ago", latest->host,
             duration_format_roughly((self->rows.now_us - latest->started_us) / 1000).text);
    } else if (verdict == CRON_STALE) {
        self->status = BATON__STATUS__STATUS_LOST;
        fail(&self->why,
             "the token %" PRId64 " did not hold the lock when the start was to be recorded",
             run.token);
    } else if (verdict == CRON_DUE && run.token != 0) {
        self->wrote = true;
        /* The lesser of the two, because a step of MySQL's clock is no lateness. */
        run.late_us = MAX(MIN(firing.now_us - firing.arrived_us, waited_us), 0);
        bool unrun = asked->unrun_token == self->reply.open_token;
        status = store_cron_record_start(connection, &run, unrun ? (int64_t)asked->unrun_token : 0,
                                         self->service->config);
        if (db_may_have_committed(status)) {
            metrics_add(self->service->meters, METRIC_CRON_RUNS, 1);
            if (self->reply.open_token != 0 && !unrun)
                run_log_vanished(latest);
            log_event(LEVEL_INFO, "cron_start", "'%s' starts on %s", run.job, run.host);
        }
    }
    return status;
}

static db_status end_run(cron_task *self, db *connection, const Baton__CronEnd *told)
{
    cron_run run = run_of(self, told->token);
    run.ended_us = told->ended_by_us ? bounded(told->ended_by_us, INT64_MAX) : INT64_MAX;
    run.exit_status = bounded(told->exit_status, 255);
    run.state =
        told->exit_status == 0 ? BATON__RUN_STATE__RUN_SUCCEEDED : BATON__RUN_STATE__RUN_FAILED;
    if (told->lost)
        run.state = BATON__RUN_STATE__RUN_LOST;
    /* Words that do not fit must not cost a run its end. */
    name_printable(run.reason, sizeof run.reason, told->reason.data, told->reason.len);
    name_printable(run.detail, sizeof run.detail, told->detail.data, told->detail.len);
    cron_run before = {0};
    int64_t now_us = 0;
    db_status status = store_cron_read_run(connection, run.job, run.token, &before, &now_us);
    if (status != DB_OK)
        return status;
    self->wrote = true;
    int64_t ago_us = clock_now_us() - self->order.event_us;
    if (before.token != 0 && before.started_us <= now_us)
        ago_us = MIN(ago_us, now_us - before.started_us);
    status = store_cron_record_end(connection, &run, ago_us, told->output);
    bool is_success = run.state == BATON__RUN_STATE__RUN_SUCCEEDED;
    if (status == DB_OK && is_success)
        metrics_set(self->service->meters, METRIC_CRON_LAST_SUCCESS_US, clock_wall_us());
    if (db_may_have_committed(status) && before.token != 0 && before.ended_us == 0) {
        metrics_add(self->service->meters, METRIC_CRON_FAILURES, !is_success && status == DB_OK);
        run_log_end(&before, &run, now_us - ago_us - before.started_us, status == DB_OK);
    }
    return status;
}

static db_status keep_output(cron_task *self, db *connection, const Baton__CronOutput *told)
{
    cron_run run = run_of(self, told->token);
    self->wrote = true;
    return store_cron_record_output(connection, &run, told);
}

static db_status count_skip(cron_task *self, db *connection, const Baton__CronSkip *told)
{
    cron_run run = run_of(self, told->token);
    self->wrote = true;
    self->needs_flush = false; /* its own commit is the flush */
    return store_cron_record_skip(connection, &run, told->reason);
}

static db_status forget_job(cron_task *self, db *connection, const Baton__CronForget *asked)
{
    const cron_run *latest = NULL;
    db_status status = read_latest(self, connection, true, &latest);
    if (status != DB_OK)
        return status;
    if (latest->token == 0) {
        self->status = BATON__STATUS__STATUS_NOT_FOUND;
        fail(&self->why, "no run of '%s' is recorded", self->order.job);
        return DB_OK;
    }
    if ((uint64_t)latest->token != asked->last_token) {
        self->status = BATON__STATUS__STATUS_BUSY;
        fail(&self->why, "%s has just started '%s'; take it off every host's schedule first",
             latest->host, latest->job);
        return DB_OK;
    }
    bool more = false;
    self->wrote = true;
    status = store_cron_forget_some(connection, latest, &more);
    self->reply.more = more;
    if (status == DB_OK && !more && latest->state == BATON__RUN_STATE__RUN_RUNNING)
        run_log_vanished(latest);
    if (status == DB_OK && !more)
        log_event(LEVEL_INFO, "cron_forgotten", "'%s' is forgotten, as asked from %s", latest->job,
                  self->order.host);
    return status;
}

static db_status list_runs(cron_task *self, db *connection, const Baton__CronHistory *asked)
{
    const cron_order *order = &self->order;
    size_t limit = asked->limit ? MIN(asked->limit, MOST_RUNS_PER_PAGE) : MOST_RUNS_PER_PAGE;
    if (!*order->job)
        return store_cron_read_jobs(connection, order->after_job, order->prefixes, limit,
                                    &self->rows);
    int64_t before = asked->before_token ? bounded(asked->before_token, INT64_MAX) : INT64_MAX;
    db_status status = store_cron_read_history(connection, order->job, before,
                                               asked->with_tail ? 1 : limit, &self->rows);
    if (status == DB_OK && asked->with_tail && self->rows.count > 0)
        status = store_cron_read_output(connection, self->rows.runs, &self->tail);
    return status;
}

static db_status carry_out(cron_task *self, db *connection, const Baton__CronRequest *message)
{
    switch (message->body_case) {
    case BATON__CRON_REQUEST__BODY_START:
        return start_run(self, connection, message->start);
    case BATON__CRON_REQUEST__BODY_END:
        return end_run(self, connection, message->end);
    case BATON__CRON_REQUEST__BODY_OUTPUT:
        return keep_output(self, connection, message->output);
    case BATON__CRON_REQUEST__BODY_SKIP:
        return count_skip(self, connection, message->skip);
    case BATON__CRON_REQUEST__BODY_FORGET:
        return forget_job(self, connection, message->forget);
    default:
        return list_runs(self, connection, message->history);
    }
}

static db_status try_once(cron_task *self, db *connection, doubt *known)
{
    db_rollback(connection);
    self->status = BATON__STATUS__STATUS_OK;
    self->why.text[0] = '\0';
    self->rows.count = 0;
    buffer_clear(&self->tail);
    baton__cron_reply__init(&self->reply);
    self->wrote = false;
    self->needs_flush = true;
    db_status status = carry_out(self, connection, self->order.message);
    known->maybe_done = self->wrote && db_may_have_committed(status);
    return status;
}

/* In a cluster, firings that come through different members conflict as they commit. */
static void run_task(db_task *task, db *connection)
{
    cron_task *self = CONTAINER_OF(task, cron_task, task);
    doubt known = {STAKE_CHANGE, false};
    db_status status = DB_DEADLOCK;
    for (int i = 0; i < MOST_TRIES && status == DB_DEADLOCK; i++)
        status = try_once(self, connection, &known);
    if (status == DB_OK && self->needs_flush)
        status = store_make_durable(connection);
    if (status != DB_OK) {
        self->status = doubt_judge(known, BATON__STATUS__STATUS_UNAVAILABLE);
        fail(&self->why, "cannot use the cron records in %s: %s", db_product(connection),
             db_error(connection));
    }
}

typedef struct {
    Baton__CronRun run;
    Baton__CronOutput output;
} described_run;

static void describe(const cron_task *self, cron_run *run, described_run *place)
{
    Baton__CronRun *out = &place->run;
    baton__cron_run__init(out);
    out->name = bytes_of(run->job);
    out->host = bytes_of(run->host);
    out->token = (uint64_t)run->token;
    out->state = run->state;
    out->started_us = (uint64_t)run->started_us;
    out->late_us = (uint64_t)run->late_us;
    out->ended_us = (uint64_t)run->ended_us;
    out->exit_status = (uint32_t)run->exit_status;
    out->reason = bytes_of(run->reason);
    out->detail = bytes_of(run->detail);
    out->skips = run->skips;
    out->n_skips = CRON_SKIP_REASONS;
    out->last_success_us = (uint64_t)run->last_success_us;
    out->every_ms = (uint64_t)run->every_ms;
    out->misdated = cron_is_misdated(run, self->rows.now_us);
    out->overdue = cron_is_overdue(run, self->rows.now_us);
    if (run->output_bytes < 0)
        return;
    out->output = &place->output;
    baton__cron_output__init(out->output);
    out->output->total_bytes = (uint64_t)run->output_bytes;
    out->output->tail = (ProtobufCBinaryData){self->tail.size, (uint8_t *)buffer_text(&self->tail)};
}

/* After an outage, a run may only look open because its end has yet to be sent again. */
static uint64_t catch_up_ms(const cron_service *self, int64_t fired_us)
{
    int64_t since_us = MAX(self->disturbed_us, fired_us < self->began_us ? self->began_us : 0);
    return since_us ? (uint64_t)MAX(CRON_CATCH_UP_MS - (clock_now_us() - since_us) / 1000, 0) : 0;
}

static void on_pool_changed(void *context)
{
    cron_service *self = context;
    if (self->began_us != 0)
        self->disturbed_us = clock_now_us();
    else
        self->began_us = clock_now_us();
}

static void end_task(db_task *task, db_task_end end)
{
    cron_task *self = CONTAINER_OF(task, cron_task, task);
    if (end != DB_TASK_RAN) {
        self->status = BATON__STATUS__STATUS_UNAVAILABLE;
        fail(&self->why, "%s", db_pool_explain(task->pool, end));
    }
    Baton__CronRequest__BodyCase kind = self->order.message->body_case;
    if ((kind == BATON__CRON_REQUEST__BODY_START || kind == BATON__CRON_REQUEST__BODY_END) &&
        (self->status == BATON__STATUS__STATUS_UNAVAILABLE ||
         self->status == BATON__STATUS__STATUS_UNKNOWN))
        self->service->disturbed_us = clock_now_us();
    if (self->reply.open_token != 0)
        self->reply.wait_ms =
            MAX(self->reply.wait_ms, catch_up_ms(self->service, self->order.event_us));
    described_run *runs = xcalloc(self->rows.count, sizeof *runs);
    self->reply.runs = xcalloc(self->rows.count, sizeof(Baton__CronRun *));
    for (size_t i = 0; i < self->rows.count; i++) {
        describe(self, &self->rows.runs[i], &runs[i]);
        self->reply.runs[self->reply.n_runs++] = &runs[i].run;
    }
    self->reply.now_us = (uint64_t)self->rows.now_us;
    self->reply.detailed = true;
    if (self->wrote)
        cron_census_hurry(self->service->census);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = self->status;
    reply.message = self->why.text;
    reply.body_case = BATON__REPLY__BODY_CRON;
    reply.cron = &self->reply;
    self->order.answer(self->order.request, &reply);
    free(self->reply.runs);
    free(runs);
    free(self->rows.runs);
    buffer_free(&self->tail);
    free(self);
}

bool cron_serve(cron_service *self, const cron_order *order, failure *why)
{
    if (db_pool_get_usage(self->pool).queued >= MOST_QUEUED) {
        metrics_add(self->meters, METRIC_LIMIT_REFUSALS, 1);
        return fail(why, "this daemon has %d cron requests waiting; try again shortly",
                    MOST_QUEUED);
    }
    cron_task *job = xcalloc(1, sizeof *job);
    job->service = self;
    job->order = *order;
    job->task = (db_task){.run = run_task, .done = end_task, .deadline_ms = order->deadline_ms};
    baton__cron_reply__init(&job->reply);
    db_pool_submit(self->pool, &job->task);
    return true;
}

cron_service *cron_service_new(struct event_base *base, const settings *config, db_route *route,
                               metrics *meters, cron_lookout lookout)
{
    cron_service *self = xcalloc(1, sizeof *self);
    *self = (cron_service){
        .config = config, .meters = meters, .pool = db_pool_new(base, route, 1, "cron")};
    db_pool_watch(self->pool, on_pool_changed, self);
    self->census = cron_census_new(base, config, self->pool, lookout);
    return self;
}

db_pool *cron_service_pool(const cron_service *self)
{
    return self->pool;
}

const cron_census *cron_service_census(const cron_service *self)
{
    return self->census;
}

void cron_service_stop(cron_service *self)
{
    db_pool_watch(self->pool, NULL, NULL);
    db_pool_free(self->pool);
}

void cron_service_free(cron_service *self)
{
    cron_census_free(self->census);
    free(self);
}
