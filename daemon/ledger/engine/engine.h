/* What all of the ledger's work runs on: the stores, the loop, and the counts that bound it.
 * For the event loop's thread only. */
#pragma once

#include "daemon/lock/local.h"
#include "daemon/observe/metrics.h"
#include "daemon/store/redis/links.h"
#include "daemon/store/sql/pool.h"

typedef struct {
    struct event_base *base;
    const settings *config;
    db_pool *pool;
    redis_links *redis;
    lock_service *locks;
    metrics *meters;
    bool stopping;

    struct bundle *bundles; /* every one that is not yet freed */
    size_t jobs;            /* in those bundles */
    size_t queries;
    size_t slow_queries;
    size_t waiters; /* tasks that may wait for a lock */

    /* What outlasts a bundle. Each is opaque to all but its own module. */
    struct gate *gates;
    struct batcher *batcher;
    struct write_behind *write_behind;
} engine;

/* A task may wait for a lock only with a permit, and there are fewer permits than threads. Tasks
 * without one use NOWAIT or SKIP LOCKED. So however many accounts are blocked, threads remain for
 * the others. Work that is `stuck`, having waited in vain before, gets only half of the permits. */
bool engine_take_permit(engine *self, bool stuck) MUST_CHECK;
void engine_return_permit(engine *self);

/* A random pause that grows with the number of failures in a row. */
int64_t engine_backoff_us(unsigned failures);

struct event *engine_new_timer(engine *self, event_callback_fn fired, void *context);
void engine_set_timer(struct event *timer, int64_t delay_us);
