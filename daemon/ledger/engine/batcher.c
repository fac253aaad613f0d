#include "daemon/ledger/engine/batcher.h"

#include <pthread.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/engine/lane.h"
#include "daemon/ledger/engine/runner.h"

enum {
    LANES_PER_BATCH = 256,
    ACCOUNTS_PER_BATCH = 1024, /* it takes no further lane once it has so many */
    MOST_SWEEPS = 2,
    SLOW_SWEEP_MS = 50, /* a second sweep halves the batches, so it starts only behind a slow one */
    BATCH_TIMEOUT_MS = 30000,
};

struct batcher {
    engine *engine;
    pthread_mutex_t mutex; /* over `bundles`, `was_busy`, `followers` and a bundle's `lane` */
    lane *lanes;
    lane *ready;
    struct batch *waiting; /* those that have a leader and may wait */
    size_t batches;
    size_t sweeps;
    int64_t last_sweep_ms;
    struct event *dispatch;
};

typedef struct {
    bundle *bundle;
    lane *lane;
} taken_bundle;

typedef struct batch {
    db_task task;
    batcher *batcher;
    const lane *leader; /* NULL in a sweep */
    lane *lanes;
    lane *followers; /* they join `lanes` once the wait is over, or else form the next batch */
    attempt attempt;
    bool locked; /* the attempt got as far as its locks */
    taken_bundle *taken;
    size_t weight;
    lane **missed; /* the lanes that had a busy account */
    size_t missed_count;
    struct batch *prev, *next;
} batch;

/* ---- On the worker ---- */

static void take(batch *self, lane *from)
{
    attempt *current = &self->attempt;
    bundle *first = from->bundles;
    DL_DELETE(from->bundles, first);
    first->lane = NULL;
    if (current->count % 64 == 0) {
        self->taken = xrealloc(self->taken, current->count + 64, sizeof *self->taken);
        current->jobs = xrealloc(current->jobs, current->count + 64, sizeof(job *));
    }
    self->taken[current->count] = (taken_bundle){first, from};
    current->jobs[current->count++] = first->jobs;
    self->weight += job_weight(first->jobs);
    current->deadline_ms = MAX(current->deadline_ms, first->deadline_ms);
    current->think_us = MAX(current->think_us, first->think_us);
    current->announce |= first->announce != NULL;
}

/* Whether all that the batch has read for the lane stays true until its commit. A missing row has
 * no lock, and in a cluster only a job that writes an account learns that it has changed. */
static bool is_frozen(const batch *self, const lane *each)
{
    return !db_is_in_cluster(self->attempt.connection) &&
           !lane_has_account(each, &self->attempt.book, ACCOUNT_MISSING);
}

/* A bundle that came after the read began may follow an answer that the read does not show. */
static void collect(batch *self, int64_t began_us)
{
    pthread_mutex_lock(&self->batcher->mutex);
    for (lane *each = self->lanes; each; each = each->next) {
        if (lane_has_account(each, &self->attempt.book, ACCOUNT_BUSY)) {
            lane_note_busy(each, &self->attempt.book);
            self->missed = xrealloc(self->missed, self->missed_count + 1, sizeof(lane *));
            self->missed[self->missed_count++] = each;
            continue;
        }
        bool takes_latecomers = is_frozen(self, each);
        while (each->bundles && self->weight < JOBS_PER_COMMIT &&
               (takes_latecomers || each->bundles->received_us <= began_us))
            take(self, each);
    }
    pthread_mutex_unlock(&self->batcher->mutex);
}

/* Moves as many lanes from the start of one list to the end of the other as a batch has room for.
 */
static void move_lanes(lane **from, lane **to)
{
    size_t accounts = 0;
    for (size_t i = 0; *from && i < LANES_PER_BATCH && accounts < ACCOUNTS_PER_BATCH; i++) {
        lane *first = *from;
        accounts += first->count;
        DL_DELETE(*from, first);
        DL_APPEND(*to, first);
    }
}

/* Only the leader's accounts are waited for, in id order, and with nothing else locked. */
static bool lock_accounts(batch *self)
{
    attempt *current = &self->attempt;
    bool going = true;
    if (self->leader) {
        lane_add_accounts(self->leader, &current->book, true);
        going = attempt_lock(current);
        pthread_mutex_lock(&self->batcher->mutex);
        move_lanes(&self->followers, &self->lanes);
        pthread_mutex_unlock(&self->batcher->mutex);
    }
    for (const lane *each = self->lanes; each; each = each->next)
        lane_add_accounts(each, &current->book, false);
    return going && attempt_lock_free(current, !self->leader);
}

static void work(db_task *task, db *connection)
{
    batch *self = CONTAINER_OF(task, batch, task);
    attempt *current = &self->attempt;
    current->connection = connection;
    int64_t began_us = clock_now_us();
    self->locked = lock_accounts(self);
    collect(self, began_us);

    if (self->locked && current->count > 0) {
        db_task_postpone(task, current->deadline_ms);
        if (attempt_decide(current) && attempt_commit_locked(current))
            metrics_observe(self->batcher->engine->meters, METRIC_BATCH_SIZE,
                            (int64_t)current->count);
    } else if (current->result == ATTEMPT_BUSY) {
        attempt_replay(current);
    }
    attempt_end(current);
}

/* ---- On the loop: lanes ---- */

static void make_ready(lane *self)
{
    DL_APPEND(self->batcher->ready, self);
    /* At the end of this turn of the loop, so that requests that arrive together start together. */
    event_active(self->batcher->dispatch, EV_TIMEOUT, 0);
}

static void on_pause_over(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    make_ready(context);
}

static void on_deadline(bundle *late)
{
    batcher *self = late->engine->batcher;
    pthread_mutex_lock(&self->mutex);
    lane *waiting_in = late->lane;
    if (waiting_in)
        DL_DELETE(waiting_in->bundles, late);
    pthread_mutex_unlock(&self->mutex);
    if (waiting_in)
        bundle_time_out(late);
    else
        bundle_set_deadline_timer(late, COMMIT_GRACE_MS, bundle_abandon);
}

void batcher_add(batcher *self, bundle *added)
{
    bool is_new = false;
    lane *into = lane_for(&self->lanes, added, &is_new);
    if (is_new) {
        into->batcher = self;
        make_ready(into);
    }
    bundle_set_deadline_timer(added, 0, on_deadline);
    pthread_mutex_lock(&self->mutex);
    added->lane = into;
    DL_APPEND(into->bundles, added);
    pthread_mutex_unlock(&self->mutex);
}

/* ---- On the loop: the end of a batch. No worker can see its lanes any more. ---- */

/* Returns true if the bundle is to go back into its lane. */
static bool conclude_bundle(const batch *self, bundle *ended)
{
    const attempt *current = &self->attempt;
    bundle_record(ended, current);
    if (ended->jobs->settled) {
        bundle_succeed(ended);
        return false;
    }
    if (ended->answered || bundle_is_late(ended)) {
        bundle_time_out(ended);
        return false;
    }
    if (current->result != ATTEMPT_BUSY || current->may_wait) {
        ended->retries++;
        metrics_add(ended->engine->meters, METRIC_JOB_RETRIES, 1);
    }
    /* Any one bundle may be the cause, so each goes on by itself. */
    if (current->result == ATTEMPT_FAILED || current->result == ATTEMPT_DUPLICATE ||
        (current->result == ATTEMPT_BUSY && self->locked)) {
        evtimer_del(ended->timer);
        runner_start(ended);
        return false;
    }
    return true;
}

static void conclude_bundles(batch *self)
{
    for (size_t i = 0; i < self->attempt.count; i++) {
        if (!conclude_bundle(self, self->taken[i].bundle))
            self->taken[i].bundle = NULL;
    }
    for (size_t i = self->attempt.count; i-- > 0;) {
        taken_bundle back = self->taken[i];
        if (back.bundle) {
            back.bundle->lane = back.lane;
            DL_PREPEND(back.lane->bundles, back.bundle);
            bundle_set_deadline_timer(back.bundle, 0, on_deadline);
        }
    }
}

static void refuse_bundles(lane *self, const char *cause)
{
    while (self->bundles) {
        bundle *first = self->bundles;
        DL_DELETE(self->bundles, first);
        bundle_fail(first, BATON__STATUS__STATUS_UNAVAILABLE, "%s", cause);
    }
}

static void release_lane(const batch *from, lane *self, bool busy)
{
    const attempt *current = &from->attempt;
    if (!self->bundles) {
        HASH_DEL(self->batcher->lanes, self);
        lane_free(self);
        return;
    }
    bool waited = busy && current->may_wait && !from->locked;
    bool pause = busy ? self->contended && !current->may_wait : current->result != ATTEMPT_DONE;
    if (!busy)
        lane_forget_busy(self);
    self->contended = busy;
    self->stuck = busy && (self->stuck || waited);
    self->failures = pause ? self->failures + 1 : 0;
    if (!pause) {
        make_ready(self);
        return;
    }
    if (!self->timer)
        self->timer = engine_new_timer(self->batcher->engine, on_pause_over, self);
    engine_set_timer(self->timer, engine_backoff_us(self->failures));
}

/* What they waited for is in demand, so the first of them leads the next batch with no sweep. */
static void release_followers(batch *self)
{
    while (self->followers) {
        lane *first = self->followers;
        DL_DELETE(self->followers, first);
        make_ready(first);
    }
}

static void on_done(db_task *task, db_task_end end)
{
    batch *self = CONTAINER_OF(task, batch, task);
    batcher *owner = self->batcher;
    owner->batches--;
    owner->sweeps -= self->leader ? 0 : 1;
    if (self->attempt.may_wait) {
        engine_return_permit(owner->engine);
        DL_DELETE(owner->waiting, self);
    }
    release_followers(self);
    if (self->attempt.result == ATTEMPT_DEADLOCK)
        metrics_add(owner->engine->meters, METRIC_DEADLOCKS, 1);
    conclude_bundles(self);

    size_t missed = 0;
    while (self->lanes) {
        lane *each = self->lanes;
        DL_DELETE(self->lanes, each);
        bool skipped = missed < self->missed_count && self->missed[missed] == each;
        missed += skipped ? 1 : 0;
        if (end == DB_TASK_UNAVAILABLE)
            refuse_bundles(each, db_pool_fault(task->pool));
        release_lane(self, each,
                     skipped || (!self->locked && self->attempt.result == ATTEMPT_BUSY));
    }
    if (owner->ready)
        event_active(owner->dispatch, EV_TIMEOUT, 0);
    free(self->attempt.jobs);
    free(self->missed);
    free(self->taken);
    free(self);
}

static void on_signal(db_task *task)
{
    batch *self = CONTAINER_OF(task, batch, task);
    for (size_t i = 0; i < self->attempt.count; i++)
        bundle_announce(self->taken[i].bundle);
}

/* ---- On the loop: starting batches ---- */

static void start_batch(batcher *self, lane *lanes, bool sweep, bool may_wait)
{
    batch *started = xcalloc(1, sizeof *started);
    *started = (batch){
        .task = {.run = work,
                 .done = on_done,
                 .signalled = on_signal,
                 .deadline_ms = clock_now_ms() + BATCH_TIMEOUT_MS},
        .batcher = self,
        .lanes = lanes,
        .leader = sweep ? NULL : lanes,
        .attempt = {.task = &started->task, .may_wait = may_wait, .trace = BATON__ATTEMPT__INIT},
    };
    self->batches++;
    if (may_wait)
        DL_APPEND(self->waiting, started);
    db_pool_submit(self->engine->pool, &started->task);
}

static void claim_lane(batcher *self, lane *claimed, lane **list)
{
    assert(claimed != self->ready || claimed->next || claimed->prev == claimed);
    DL_DELETE(self->ready, claimed);
    DL_APPEND(*list, claimed);
}

static bool follow_a_batch(batcher *self, lane *ready)
{
    pthread_mutex_lock(&self->mutex);
    batch *ahead = self->waiting;
    while (ahead && !lane_can_follow(ready, ahead->leader))
        ahead = ahead->next;
    if (ahead) {
        ready->contended = true;
        lane_follow(ready, ahead->leader);
        claim_lane(self, ready, &ahead->followers);
    }
    pthread_mutex_unlock(&self->mutex);
    return ahead != NULL;
}

static void start_own_batches(batcher *self)
{
    bool only_lane = self->batches == 0 && self->ready && !self->ready->next;
    lane *each = NULL;
    lane *following = NULL;
    DL_FOREACH_SAFE (self->ready, each, following) {
        if (follow_a_batch(self, each))
            continue;
        bool may_wait = (only_lane || each->contended || each->alone) &&
                        engine_take_permit(self->engine, each->stuck);
        if (may_wait || each->alone) {
            lane *lanes = NULL;
            claim_lane(self, each, &lanes);
            start_batch(self, lanes, false, may_wait);
        }
    }
}

static void start_sweep(batcher *self)
{
    lane *lanes = NULL;
    move_lanes(&self->ready, &lanes);
    self->sweeps++;
    self->last_sweep_ms = clock_now_ms();
    start_batch(self, lanes, true, false);
}

static void dispatch(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    batcher *self = context;
    start_own_batches(self);
    if (!self->ready || self->sweeps == MOST_SWEEPS)
        return;
    int64_t early_ms = self->last_sweep_ms + SLOW_SWEEP_MS - clock_now_ms();
    if (self->sweeps == 0 || early_ms <= 0)
        start_sweep(self);
    else
        engine_set_timer(self->dispatch, early_ms * 1000);
}

batcher *batcher_new(engine *core)
{
    batcher *self = xcalloc(1, sizeof *self);
    self->engine = core;
    self->dispatch = engine_new_timer(core, dispatch, self);
    pthread_mutex_init(&self->mutex, NULL);
    return self;
}

void batcher_free(batcher *self)
{
    lane *each = self->lanes;
    HASH_CLEAR(hh, self->lanes);
    while (each) {
        lane *following = each->hh.next;
        lane_free(each);
        each = following;
    }
    event_free(self->dispatch);
    pthread_mutex_destroy(&self->mutex);
    free(self);
}
