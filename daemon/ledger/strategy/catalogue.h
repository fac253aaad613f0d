/* Every strategy that a job can ask for. */
#pragma once

#include "daemon/ledger/engine/strategy.h"

extern const strategy strategy_batch;
extern const strategy strategy_for_update;
extern const strategy strategy_atomic;
extern const strategy strategy_optimistic;
extern const strategy strategy_get_lock;
extern const strategy strategy_redis;
extern const strategy strategy_serializable;
extern const strategy strategy_optimistic_once;
extern const strategy strategy_none;
extern const strategy strategy_local_mutex;
extern const strategy strategy_get_lock_early_release;
extern const strategy strategy_redis_unfenced;
extern const strategy strategy_redis_decr;
extern const strategy strategy_for_update_as_listed;

/* "" gives the default. NULL, with the choices in `why`, if there is none of that name. */
const strategy *catalogue_find(const char *name, failure *why);
