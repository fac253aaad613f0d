/* The ledger service. For the event loop's thread only. */
#pragma once

#include "daemon/lock/local.h"
#include "daemon/observe/metrics.h"
#include "daemon/store/redis/link.h"
#include "daemon/store/sql/pool.h"

typedef struct ledger ledger;

/* Borrows all of its arguments. */
ledger *ledger_new(struct event_base *base, const settings *config, db_pool *pool,
                   redis_link *redis, lock_service *locks, metrics *meters);

/* Starts no more background work. Requests are still served. */
void ledger_stop(ledger *self);

/* Sets the gauges for the main pool and for the oldest GET_LOCK. */
void ledger_refresh_gauges(ledger *self);

/* After the pool, the lock service and the Redis link have been freed. Answers the requests that
 * were still waiting, so the metrics and the event base must outlive it. */
void ledger_free(ledger *self);
