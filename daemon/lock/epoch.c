#include "daemon/lock/epoch.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "common/random.h"
#include "daemon/lock/epoch_record.h"
#include "daemon/observe/log.h"
#include "daemon/store/timer.h"
#include "proto/lease_timing.h"

extern const embedded_file lock_script_files[];

enum { LOOK_READY = 1, LOOK_WAIT, LOOK_CLAIMED };
enum { LOOK_PERIOD_MS = 1000, RETRY_MS = 20, ERROR_RETRY_MS = 200, RECORD_TIMEOUT_MS = 5000 };

struct epoch_keeper {
    const settings *config;
    redis_link *link;
    metrics *meters;
    void (*became_ready)(void *owner);
    void *owner;
    redis_script script;
    timer *timer;

    bool ready;
    int64_t unready_since_ms;
    failure fault;
    epoch_record installed; /* as Redis last showed it */
    int64_t opens_ms;

    bool looking;
    char nonce[33];
    bool raised; /* `draft` is the epoch for that nonce */

    db_pool *pool;
    db_task task;
    bool task_out, task_raises, task_succeeded, warned;
    epoch_record draft;
    failure task_fault;
    int64_t recorded_epoch; /* MySQL has at least this epoch, and our lease.ttl; -1: not known */
};

static void set_unready(epoch_keeper *self, const char *reason)
{
    if (self->ready)
        self->unready_since_ms = clock_now_ms();
    self->ready = false;
    fail(&self->fault, "%s", reason);
}

static void note_error(epoch_keeper *self, const char *what, const char *cause)
{
    failure why;
    fail(&why, "%s: %s", what, cause);
    if (strcmp(why.text, self->fault.text) != 0)
        log_event(LEVEL_WARNING, "locks_unavailable", "%s", why.text);
    set_unready(self, why.text);
    timer_start(self->timer, ERROR_RETRY_MS);
}

static void run_task(db_task *task, db *connection)
{
    epoch_keeper *self = CONTAINER_OF(task, epoch_keeper, task);
    self->task_succeeded =
        epoch_record_update(connection, &self->draft, self->task_raises, &self->task_fault);
    if (self->task_succeeded && !self->warned) {
        self->warned = true;
        epoch_record_warn_if_lossy(connection);
    }
}

static void end_task(db_task *task, db_task_end end)
{
    epoch_keeper *self = CONTAINER_OF(task, epoch_keeper, task);
    self->task_out = false;
    if (end == DB_TASK_RAN && self->task_succeeded) {
        if (!self->task_raises)
            self->recorded_epoch = self->draft.epoch;
        self->raised = self->task_raises;
        timer_start(self->timer, 0);
    } else if (self->task_raises) {
        note_error(self, "cannot start a new epoch of locks in MySQL",
                   end == DB_TASK_RAN ? self->task_fault.text : "it did not answer");
    }
}

/* Passing on an epoch seen in Redis keeps tokens rising even if MySQL was restored from a backup.
 */
static void start_task(epoch_keeper *self, bool raise, int64_t seen_epoch)
{
    if (self->task_out || !db_pool_is_up(self->pool))
        return;
    self->task_out = true;
    self->task_raises = raise;
    self->draft = (epoch_record){MAX(seen_epoch, self->installed.epoch),
                                 raise ? 0 : self->config->lease_ttl_ms, ""};
    self->task = (db_task){
        .run = run_task, .done = end_task, .deadline_ms = clock_now_ms() + RECORD_TIMEOUT_MS};
    db_pool_submit(self->pool, &self->task);
}

static void adopt(epoch_keeper *self, const redisReply *reply)
{
    int64_t epoch = redis_number(reply, 1);
    int64_t recovery_ms = redis_number(reply, 2);
    if (epoch != self->installed.epoch && (self->installed.epoch != 0 || recovery_ms > 0)) {
        metrics_add(self->meters, METRIC_EPOCH_CHANGES, 1);
        log_event(LEVEL_WARNING, "new_epoch",
                  "Redis may have lost leases: epoch %" PRId64 " grants nothing new for %s, while "
                  "holders reclaim theirs",
                  epoch, duration_format(recovery_ms).text);
    }
    self->installed = (epoch_record){epoch, redis_number(reply, 3), ""};
    snprintf(self->installed.secret, sizeof self->installed.secret, "%s", redis_text(reply, 4));
    self->opens_ms = clock_now_ms() + recovery_ms;
    if (self->recorded_epoch < epoch)
        start_task(self, false, epoch);

    /* The next recovery wait must outlast every lease that this daemon gives out. */
    if (self->recorded_epoch < 0 && self->installed.longest_ttl_ms < self->config->lease_ttl_ms) {
        set_unready(self,
                    "this daemon's lease.ttl must be recorded in MySQL before it grants locks");
        timer_start(self->timer, ERROR_RETRY_MS);
        return;
    }
    timer_start(self->timer, LOOK_PERIOD_MS);
    if (!self->ready) {
        self->ready = true;
        self->became_ready(self->owner);
    }
}

static void on_look(void *context, const redisReply *reply)
{
    epoch_keeper *self = context;
    self->looking = false;
    if (!reply)
        return;
    if (reply->type == REDIS_REPLY_ERROR) {
        note_error(self, "Redis refuses lock operations", reply->str);
    } else if (redis_number(reply, 0) == LOOK_READY) {
        if (redis_number(reply, 1) != self->installed.epoch)
            set_unready(self, "a new epoch of locks is starting");
        adopt(self, reply);
    } else {
        failure why;
        bool can = db_pool_is_up(self->pool);
        fail(&why, "a new epoch of locks %s%s",
             can ? "is starting" : "needs MySQL: ", can ? "" : db_pool_fault(self->pool));
        set_unready(self, why.text);
        if (redis_number(reply, 0) == LOOK_CLAIMED)
            start_task(self, true, redis_number(reply, 1));
        timer_start(self->timer, can ? RETRY_MS : ERROR_RETRY_MS);
    }
}

static redis_arguments server_arguments(const epoch_keeper *self)
{
    redis_arguments arguments = {0};
    redis_add_text(&arguments, self->config->redis.key_prefix);
    redis_add_text(&arguments, redis_link_run_id(self->link));
    redis_add_number(&arguments, redis_link_term(self->link));
    return arguments;
}

static const char *next_action(epoch_keeper *self)
{
    if (self->task_out)
        return self->task_raises ? "keep" : "look";
    if (self->raised)
        return "install";
    random_hex(self->nonce, sizeof self->nonce);
    return db_pool_is_up(self->pool) ? "claim" : "look";
}

static void look(void *context)
{
    epoch_keeper *self = context;
    if (self->looking || !redis_link_is_up(self->link))
        return;
    redis_arguments arguments = server_arguments(self);
    redis_add_text(&arguments, next_action(self));
    redis_add_text(&arguments, self->nonce);
    redis_add_number(&arguments,
                     self->recorded_epoch < 0 ? 0 : (uint64_t)self->config->lease_ttl_ms);
    if (self->raised) {
        /* A daemon records its TTL before it grants anything, so a new cluster need not wait. */
        int64_t wait_ms = self->draft.longest_ttl_ms == 0
                              ? 0
                              : lease_recovery_wait_ms(self->draft.longest_ttl_ms);
        redis_add_number(&arguments, (uint64_t)self->draft.epoch);
        redis_add_number(&arguments, (uint64_t)wait_ms);
        redis_add_number(&arguments, (uint64_t)self->draft.longest_ttl_ms);
        redis_add_text(&arguments, self->draft.secret);
        self->raised = false; /* one try: an epoch is never offered twice */
    }
    self->looking = true;
    redis_script_run(&self->script, self->link, &arguments, on_look, self);
}

static void on_pool_changed(void *context)
{
    const epoch_keeper *self = context;
    timer_start(self->timer, 0);
}

epoch_keeper *epoch_keeper_new(struct event_base *base, const settings *config, redis_link *link,
                               metrics *meters, void (*became_ready)(void *owner), void *owner)
{
    epoch_keeper *self = xcalloc(1, sizeof *self);
    *self = (epoch_keeper){
        .config = config,
        .link = link,
        .meters = meters,
        .became_ready = became_ready,
        .owner = owner,
        .script =
            redis_script_join(lock_script_files, (const char *[]){"marker.lua", "epoch.lua", NULL}),
        .timer = timer_new(base, look, self),
        .unready_since_ms = clock_now_ms(),
        .pool = db_pool_new(base, &config->mysql, 1, "epoch"),
        .recorded_epoch = -1,
    };
    db_pool_watch(self->pool, on_pool_changed, self);
    return self;
}

void epoch_keeper_free(epoch_keeper *self)
{
    db_pool_free(self->pool);
    timer_free(self->timer);
    redis_script_free(&self->script);
    free(self);
}

bool epoch_is_ready(const epoch_keeper *self)
{
    return self->ready;
}

const char *epoch_fault(const epoch_keeper *self)
{
    return redis_link_is_up(self->link) ? self->fault.text : redis_link_fault(self->link);
}

int64_t epoch_unready_ms(const epoch_keeper *self)
{
    return self->ready ? 0 : clock_now_ms() - self->unready_since_ms;
}

uint64_t epoch_number(const epoch_keeper *self)
{
    return (uint64_t)self->installed.epoch;
}

const char *epoch_secret(const epoch_keeper *self)
{
    return self->installed.secret;
}

int64_t epoch_recovery_ms(const epoch_keeper *self)
{
    int64_t left_ms = self->opens_ms - clock_now_ms();
    return MAX(left_ms, 0);
}

redis_arguments epoch_arguments(const epoch_keeper *self)
{
    redis_arguments arguments = server_arguments(self);
    redis_add_number(&arguments, epoch_number(self));
    return arguments;
}

bool epoch_accepts(epoch_keeper *self, const redisReply *reply)
{
    if (redis_number(reply, 0) == 1)
        return true;
    if (reply && reply->type == REDIS_REPLY_ERROR) {
        note_error(self, "Redis refuses lock operations", reply->str);
    } else if (reply) {
        set_unready(self, "a new epoch of locks is starting");
        timer_start(self->timer, 0);
    }
    return false;
}

void epoch_link_changed(epoch_keeper *self)
{
    set_unready(self, "the locks in Redis have not been checked yet");
    timer_start(self->timer, 0);
}
