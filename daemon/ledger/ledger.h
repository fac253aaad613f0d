/* The ledger service. For the event loop's thread only. */
#pragma once

#include "daemon/ledger/engine/engine.h"

typedef struct ledger ledger;

/* Borrows all of its arguments. */
ledger *ledger_new(struct event_base *base, const settings *config, db_pool *pool,
                   redis_links *redis, lock_service *locks, metrics *meters);

/* For making bundles and queries. */
engine *ledger_engine(ledger *self);
/* A detached submission is ready to be applied. */
void ledger_wake_detached(ledger *self);

/* Starts no more background work. Requests are still served. */
void ledger_stop(ledger *self);

/* Sets the gauges for the main pool and for the oldest GET_LOCK. */
void ledger_refresh_gauges(ledger *self);

/* After the pool, the lock service and the Redis link have been freed. Answers the requests that
 * were still waiting, so the metrics and the event base must outlive it. */
void ledger_free(ledger *self);
