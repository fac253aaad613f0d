#include "daemon/ledger/engine/batcher.h"

#include <pthread.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/engine/runner.h"

enum {
    LANES_PER_SWEEP = 256,
    MOST_SWEEPS = 2,
    SLOW_SWEEP_MS = 50, /* a second sweep halves the batches, so it starts only behind a slow one */
    BATCH_TIMEOUT_MS = 30000,
};

typedef struct lane {
    batcher *batcher;
    char *name;
    char *accounts[2];
    bundle *bundles; /* under the batcher's mutex */
    bool alone;      /* its bundles pause on purpose, so it shares no transaction */
    bool contended;  /* its last batch found it locked */
    bool stuck;
    unsigned failures;
    struct event *timer;      /* for the pause after a failure */
    struct lane *prev, *next; /* in `ready`, or in a batch */
    UT_hash_handle hh;
} lane;

struct batcher {
    engine *engine;
    pthread_mutex_t mutex; /* guards each lane's `bundles`, and each bundle's `lane` */
    lane *lanes;
    lane *ready;
    size_t batches;
    size_t sweeps;
    int64_t last_sweep_ms;
    struct event *dispatch;
};

typedef struct {
    bundle *bundle;
    lane *lane;
} taken_bundle;

typedef struct {
    db_task task;
    batcher *batcher;
    lane *lanes;
    bool sweep;
    attempt attempt;
    bool locked; /* the attempt got as far as its locks */
    taken_bundle *taken;
    lane **missed; /* a sweep's lanes that had a busy account */
    size_t missed_count;
} batch;

/* ---- On the worker ---- */

static bool has_account(const book *state, const lane *each, account_state wanted)
{
    for (size_t i = 0; i < 2 && each->accounts[i]; i++) {
        if (book_find_account(state, each->accounts[i])->state == wanted)
            return true;
    }
    return false;
}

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
    current->deadline_ms = MAX(current->deadline_ms, first->deadline_ms);
    current->think_us = MAX(current->think_us, first->think_us);
    current->announce |= first->announce != NULL;
}

/* Whether all that the batch has read for the lane stays true until its commit. A missing row has
 * no lock, and in a cluster only a job that writes an account learns that it has changed. */
static bool is_frozen(const batch *self, const lane *each)
{
    return !db_is_in_cluster(self->attempt.connection) &&
           !has_account(&self->attempt.book, each, ACCOUNT_MISSING);
}

/* A bundle that came after the read began may follow an answer that the read does not show. */
static void collect(batch *self, int64_t began_us)
{
    pthread_mutex_lock(&self->batcher->mutex);
    for (lane *each = self->lanes; each; each = each->next) {
        if (has_account(&self->attempt.book, each, ACCOUNT_BUSY)) {
            self->missed = xrealloc(self->missed, self->missed_count + 1, sizeof(lane *));
            self->missed[self->missed_count++] = each;
            continue;
        }
        bool takes_latecomers = is_frozen(self, each);
        while (each->bundles && self->attempt.count < JOBS_PER_COMMIT &&
               (takes_latecomers || each->bundles->received_us <= began_us))
            take(self, each);
    }
    pthread_mutex_unlock(&self->batcher->mutex);
}

static void work(db_task *task, db *connection)
{
    batch *self = CONTAINER_OF(task, batch, task);
    attempt *current = &self->attempt;
    current->connection = connection;
    for (const lane *each = self->lanes; each; each = each->next) {
        for (size_t i = 0; i < 2 && each->accounts[i]; i++)
            book_add_account(&current->book, each->accounts[i]);
    }
    int64_t began_us = clock_now_us();
    self->locked = self->sweep ? attempt_lock_free(current, true) : attempt_lock(current);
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

static void free_lane(lane *self)
{
    if (self->timer)
        event_free(self->timer);
    free(self->accounts[0]);
    free(self->accounts[1]);
    free(self->name);
    free(self);
}

static lane *lane_for(batcher *self, const bundle *added)
{
    const char *ids[2];
    size_t count = job_accounts(added->jobs, ids);
    bool alone = added->think_us > 0;
    char *name = xprintf("%s\n%s%s", ids[0], count == 2 ? ids[1] : "", alone ? "\n" : "");
    lane *found = NULL;
    HASH_FIND_STR(self->lanes, name, found);
    if (found) {
        free(name);
        return found;
    }
    found = xcalloc(1, sizeof *found);
    *found = (lane){.batcher = self, .name = name, .alone = alone};
    for (size_t i = 0; i < count; i++)
        found->accounts[i] = xstrdup(ids[i]);
    HASH_ADD_KEYPTR(hh, self->lanes, name, strlen(name), found);
    make_ready(found);
    return found;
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
    lane *into = lane_for(self, added);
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
        free_lane(self);
        return;
    }
    bool waited = busy && current->may_wait;
    bool pause = busy ? self->contended && !waited : current->result != ATTEMPT_DONE;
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

static void on_done(db_task *task, db_task_end end)
{
    batch *self = CONTAINER_OF(task, batch, task);
    batcher *owner = self->batcher;
    owner->batches--;
    owner->sweeps -= self->sweep ? 1 : 0;
    if (self->attempt.may_wait)
        engine_return_permit(owner->engine);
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
        .sweep = sweep,
        .attempt = {.task = &started->task, .may_wait = may_wait, .trace = BATON__ATTEMPT__INIT},
    };
    self->batches++;
    db_pool_submit(self->engine->pool, &started->task);
}

static void claim_lane(batcher *self, lane *claimed, lane **list)
{
    assert(claimed != self->ready || claimed->next || claimed->prev == claimed);
    DL_DELETE(self->ready, claimed);
    DL_APPEND(*list, claimed);
}

static void start_own_batches(batcher *self)
{
    bool only_lane = self->batches == 0 && self->ready && !self->ready->next;
    lane *each = NULL;
    lane *following = NULL;
    DL_FOREACH_SAFE (self->ready, each, following) {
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
    for (size_t i = 0; i < LANES_PER_SWEEP && self->ready; i++)
        claim_lane(self, self->ready, &lanes);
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
        free_lane(each);
        each = following;
    }
    event_free(self->dispatch);
    pthread_mutex_destroy(&self->mutex);
    free(self);
}
