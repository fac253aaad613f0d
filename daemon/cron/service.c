#include "daemon/cron/service.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/cron/records.h"
#include "daemon/observe/log.h"
#include "daemon/store/durable.h"
#include "proto/bytes.h"

enum { MOST_RUNS_PER_PAGE = 500, MOST_QUEUED = 10000 };

struct cron_service {
    const settings *config;
    metrics *meters;
    db_pool *pool;
};

typedef struct {
    db_task task;
    cron_service *service;
    cron_order order;
    Baton__Status status;
    failure why;
    Baton__CronReply reply;
    cron_rows rows;
    bool wrote;       /* so a lost connection leaves the outcome unknown */
    bool needs_flush; /* the answer rests on a commit that may not be on disk yet */
} cron_task;

static int64_t bounded(uint64_t number, int64_t most)
{
    return (int64_t)MIN(number, (uint64_t)most);
}

static cron_run run_of(const cron_task *self, uint64_t token)
{
    cron_run run = {.token = bounded(token, INT64_MAX)};
    memcpy(run.job, self->order.job, sizeof run.job);
    strncat(run.host, self->order.host, sizeof run.host - 1);
    return run;
}

static db_status start_run(cron_task *self, db *connection, const Baton__CronStart *asked)
{
    cron_run run = run_of(self, asked->token);
    db_status status = cron_read_latest(connection, run.job, run.token != 0, &self->rows);
    if (status != DB_OK)
        return status;
    /* MySQL read its clock before we read ours, so the arrival errs early: towards skipping a
     * firing that is on the very edge of the gap, never towards running one twice. */
    int64_t arrived_us = self->rows.now_us - (clock_now_us() - self->order.fired_us);
    cron_firing firing = {
        .arrived_us =
            asked->arrived_us ? bounded(asked->arrived_us, INT64_MAX) : MAX(arrived_us, 1),
        .min_gap_us = 1000 * bounded(asked->min_gap_ms, DURATION_MAX_MS),
        .standby = asked->standby,
        .token = run.token,
        .late = (run.token != 0 && !self->order.holds_lock) ||
                (asked->start_by_us != 0 && (uint64_t)self->rows.now_us > asked->start_by_us),
        .false_token = self->order.false_token,
    };
    const cron_run *latest = self->rows.count > 0 ? self->rows.runs : &(cron_run){0};
    cron_verdict verdict = cron_judge(&firing, latest);
    self->reply.arrived_us = (uint64_t)firing.arrived_us;
    if (latest->state == BATON__RUN_STATE__RUN_RUNNING)
        self->reply.open_token = (uint64_t)latest->token;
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
        metrics_add(self->service->meters, METRIC_CRON_RUNS, 1);
        log_event(LEVEL_INFO, "cron_start", "'%s' starts on %s", run.job, run.host);
        return cron_record_start(connection, &run, self->service->config->cron_keep_ms);
    }
    return DB_OK;
}

static db_status end_run(cron_task *self, db *connection, const Baton__CronEnd *told)
{
    cron_run run = run_of(self, told->token);
    run.exit_status = bounded(told->exit_status, 255);
    run.state =
        told->exit_status == 0 ? BATON__RUN_STATE__RUN_SUCCEEDED : BATON__RUN_STATE__RUN_FAILED;
    if (told->lost)
        run.state = BATON__RUN_STATE__RUN_LOST;
    self->wrote = true;
    db_status status = cron_record_end(connection, &run);
    if (status == DB_OK && run.state == BATON__RUN_STATE__RUN_SUCCEEDED)
        metrics_set(self->service->meters, METRIC_CRON_LAST_SUCCESS_US, clock_wall_us());
    else if (status == DB_OK)
        metrics_add(self->service->meters, METRIC_CRON_FAILURES, 1);
    return status;
}

static db_status list_runs(cron_task *self, db *connection, const Baton__CronHistory *asked)
{
    const cron_order *order = &self->order;
    size_t limit = asked->limit ? MIN(asked->limit, MOST_RUNS_PER_PAGE) : MOST_RUNS_PER_PAGE;
    if (!*order->job)
        return cron_read_jobs(connection, order->after_job, order->prefixes, limit, &self->rows);
    int64_t before = asked->before_token ? bounded(asked->before_token, INT64_MAX) : INT64_MAX;
    return cron_read_history(connection, order->job, before, limit, &self->rows);
}

static void run_task(db_task *task, db *connection)
{
    cron_task *self = CONTAINER_OF(task, cron_task, task);
    const Baton__CronRequest *message = self->order.message;
    db_status status = DB_OK;
    self->needs_flush = true;
    if (message->body_case == BATON__CRON_REQUEST__BODY_START)
        status = start_run(self, connection, message->start);
    else if (message->body_case == BATON__CRON_REQUEST__BODY_END)
        status = end_run(self, connection, message->end);
    else
        status = list_runs(self, connection, message->history);
    if (status == DB_OK && self->needs_flush)
        status = db_make_durable(connection);
    if (status != DB_OK) {
        self->status = status == DB_LOST && self->wrote ? BATON__STATUS__STATUS_UNKNOWN
                                                        : BATON__STATUS__STATUS_UNAVAILABLE;
        fail(&self->why, "cannot use the cron records in MySQL: %s", db_error(connection));
    }
}

static void describe(const cron_run *run, Baton__CronRun *out)
{
    baton__cron_run__init(out);
    out->name = bytes_of(run->job);
    out->host = bytes_of(run->host);
    out->token = (uint64_t)run->token;
    out->state = run->state;
    out->started_us = (uint64_t)run->started_us;
    out->ended_us = (uint64_t)run->ended_us;
    out->exit_status = (uint32_t)run->exit_status;
    out->last_success_us = (uint64_t)run->last_success_us;
}

static void end_task(db_task *task, db_task_end end)
{
    cron_task *self = CONTAINER_OF(task, cron_task, task);
    if (end != DB_TASK_RAN) {
        self->status = BATON__STATUS__STATUS_UNAVAILABLE;
        fail(&self->why, "%s",
             end == DB_TASK_EXPIRED ? "MySQL did not answer in time" : db_pool_fault(task->pool));
    }
    Baton__CronRun *runs = xcalloc(self->rows.count, sizeof *runs);
    self->reply.runs = xcalloc(self->rows.count, sizeof(Baton__CronRun *));
    for (size_t i = 0; i < self->rows.count; i++) {
        describe(&self->rows.runs[i], &runs[i]);
        self->reply.runs[self->reply.n_runs++] = &runs[i];
    }
    self->reply.now_us = (uint64_t)self->rows.now_us;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = self->status;
    reply.message = self->why.text;
    reply.body_case = BATON__REPLY__BODY_CRON;
    reply.cron = &self->reply;
    self->order.answer(self->order.request, &reply);
    free(self->reply.runs);
    free(runs);
    free(self->rows.runs);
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

cron_service *cron_service_new(struct event_base *base, const settings *config, metrics *meters)
{
    cron_service *self = xcalloc(1, sizeof *self);
    *self = (cron_service){config, meters, db_pool_new(base, &config->mysql, 1, "cron")};
    return self;
}

db_pool *cron_service_pool(const cron_service *self)
{
    return self->pool;
}

void cron_service_free(cron_service *self)
{
    db_pool_free(self->pool);
    free(self);
}
