/* The ledger's insides, shared by the files of this folder. For the event loop's thread only. */
#pragma once

#include "daemon/ledger/ledger.h"

struct ledger {
    struct event_base *base;
    const settings *config;
    db_pool *pool;
    redis_link *redis;
    lock_service *locks;
    metrics *meters;
    bool stopping;

    struct job *jobs; /* every job that has started and is not yet freed */
    size_t orders;    /* in those jobs */
    size_t queries;
    size_t slow_queries;
    size_t waiters; /* tasks that may wait for a lock */

    struct gate *gates;
    struct batcher *batcher;
    struct write_behind *write_behind;
    struct expiry *expiry;
    struct detached *detached;
};

/* A task may wait for a lock only with a permit, and there are fewer permits than threads. Tasks
 * without one use NOWAIT or SKIP LOCKED. So however many accounts are blocked, threads remain for
 * the others. Work that is `stuck`, having waited in vain before, gets only half of the permits. */
bool ledger_take_permit(ledger *self, bool stuck) MUST_CHECK;
void ledger_return_permit(ledger *self);

/* A random pause that grows with the number of failures in a row. */
int64_t ledger_backoff_us(unsigned failures);

struct event *ledger_new_timer(ledger *self, event_callback_fn fired, void *context);
void timer_set_us(struct event *timer, int64_t delay_us);
