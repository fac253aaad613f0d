#include "daemon/cron/census.h"

#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/cron/job_metrics.h"
#include "daemon/cron/rules.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/cron_history.h"
#include "daemon/store/sql/cron_records.h"
#include "daemon/store/timer.h"

enum {
    INTERVAL_MS = 2000,
    TIMEOUT_MS = 5000,
    MARKED_AT_ONCE = 20,
    REST_FACTOR = 10, /* firings need the connection, so this takes a tenth of its time at most */
    STALE_MS = 60000, /* after which other daemons may know better, and this one says nothing */
};

struct cron_census {
    const settings *config;
    db_pool *pool;
    cron_lookout lookout;
    timer *timer;

    cron_jobs known;
    int64_t known_at_ms;
    size_t looks; /* at locks, that are under way */

    db_task task;
    cron_jobs fresh;
    db_status status;
    int64_t began_ms, took_ms;
    bool reading, hurried;
    int64_t rested_at_ms;
};

typedef struct {
    cron_census *census;
    char job[NAME_SIZE];
    int64_t token;
} look;

static cron_job *find_run(const cron_jobs *all, const char *job, int64_t token)
{
    for (size_t i = 0; i < all->count; i++) {
        if (all->jobs[i].latest.token == token && strcmp(all->jobs[i].latest.job, job) == 0)
            return &all->jobs[i];
    }
    return NULL;
}

static void on_shown(void *request, Baton__Reply *reply)
{
    look *self = request;
    cron_job *job = find_run(&self->census->known, self->job, self->token);
    if (job && reply->status == BATON__STATUS__STATUS_OK && reply->locks->recovery_ms == 0 &&
        !cron_holds_lock(reply->locks, (uint64_t)self->token))
        job->unlocked_at_ms = clock_now_ms();
    self->census->looks--;
    free(self);
}

static void look_at_locks(cron_census *self)
{
    for (size_t i = 0; i < self->known.count; i++) {
        const cron_job *job = &self->known.jobs[i];
        if (job->latest.ended_us != 0 || job->unlocked_at_ms != 0)
            continue;
        look *next = xcalloc(1, sizeof *next);
        *next = (look){.census = self, .token = job->latest.token};
        memcpy(next->job, job->latest.job, sizeof next->job);
        self->looks++;
        self->lookout.show(self->lookout.locks, next->job, on_shown, next);
    }
}

/* A run has vanished if it still has no end after its lock was seen to be gone. */
static void take_fresh(cron_census *self, int64_t began_ms)
{
    for (size_t i = 0; i < self->fresh.count; i++) {
        cron_job *job = &self->fresh.jobs[i];
        const cron_job *before = job->latest.ended_us == 0
                                     ? find_run(&self->known, job->latest.job, job->latest.token)
                                     : NULL;
        job->unlocked_at_ms = before ? before->unlocked_at_ms : 0;
        job->vanished = job->unlocked_at_ms != 0 && job->unlocked_at_ms < began_ms;
        if (before && job->vanished && !before->vanished)
            log_event(LEVEL_WARNING, "cron_vanished",
                      "'%s' on %s has lost its lock without telling its end", job->latest.job,
                      job->latest.host);
    }
    free(self->known.jobs);
    self->known = self->fresh;
    self->known_at_ms = began_ms;
    if (self->looks == 0)
        look_at_locks(self);
}

/* After a failure, the next census finds the same runs. */
static void mark_misdated(db *connection)
{
    cron_rows found = {0};
    db_status status = store_cron_read_newly_misdated(connection, MARKED_AT_ONCE, &found);
    for (size_t i = 0; status == DB_OK && i < found.count; i++) {
        status = store_cron_record_misdated(connection, &found.runs[i], found.now_us);
        if (status == DB_OK)
            log_event(
                LEVEL_WARNING, "cron_future",
                "the last run of '%s' is dated in the future, so the database's clock is or was "
                "wrong; that date is disregarded",
                found.runs[i].job);
    }
    db_rollback(connection);
    free(found.runs);
}

static void read_jobs(db_task *task, db *connection)
{
    cron_census *self = CONTAINER_OF(task, cron_census, task);
    self->began_ms = clock_now_ms();
    mark_misdated(connection);
    size_t limit = self->config->http ? (size_t)self->config->cron_metrics : 0;
    self->status = limit > 0 ? store_cron_read_census(connection, limit, &self->fresh) : DB_OK;
    self->took_ms = clock_now_ms() - self->began_ms;
}

static void on_read(db_task *task, db_task_end end)
{
    cron_census *self = CONTAINER_OF(task, cron_census, task);
    int64_t rest_ms = end == DB_TASK_RAN ? MIN(REST_FACTOR * self->took_ms, STALE_MS / 2) : 0;
    self->reading = false;
    self->rested_at_ms = clock_now_ms() + rest_ms;
    timer_start(self->timer, self->hurried ? rest_ms : MAX(rest_ms, INTERVAL_MS));
    if (end == DB_TASK_RAN && self->status == DB_OK)
        take_fresh(self, self->began_ms);
    else
        free(self->fresh.jobs);
}

static void on_timer(void *context)
{
    cron_census *self = context;
    self->reading = true;
    self->hurried = false;
    self->fresh = (cron_jobs){0};
    self->task =
        (db_task){.run = read_jobs, .done = on_read, .deadline_ms = clock_now_ms() + TIMEOUT_MS};
    db_pool_submit(self->pool, &self->task);
}

void cron_census_hurry(cron_census *self)
{
    self->hurried = true;
    if (!self->reading)
        timer_start(self->timer, MAX(self->rested_at_ms - clock_now_ms(), 0));
}

void cron_census_render(const cron_census *self, buffer *out)
{
    int64_t age_ms = clock_now_ms() - self->known_at_ms;
    cron_jobs shown = age_ms < STALE_MS ? self->known : (cron_jobs){0};
    shown.now_us += 1000 * age_ms;
    job_metrics_render(&shown, out);
}

cron_census *cron_census_new(struct event_base *base, const settings *config, db_pool *pool,
                             cron_lookout lookout)
{
    cron_census *self = xcalloc(1, sizeof *self);
    *self = (cron_census){.config = config, .pool = pool, .lookout = lookout};
    self->timer = timer_new(base, on_timer, self);
    cron_census_hurry(self);
    return self;
}

void cron_census_free(cron_census *self)
{
    timer_free(self->timer);
    free(self->known.jobs);
    free(self);
}
