/* A strategy is one way to protect read, check, write. All share the rules and the journal. */
#pragma once

#include "daemon/ledger/job.h"

struct strategy {
    const char *name;
    bool safe; /* allowed on real accounts */

    /* One pass, on a worker, with the accounts of the first order in the book and still unread. */
    bool (*attempt)(attempt *current);
    /* Instead of `attempt`, for a strategy that needs the leases' tokens, which are in id order. */
    bool (*fenced)(attempt *current, const uint64_t *tokens);

    bool leased;       /* each attempt runs under a lease on each account */
    bool exclusive;    /* one attempt on an account at a time, within this daemon */
    bool gives_up;     /* a version conflict is not retried */
    bool no_transfers; /* it protects one account only */

    /* Optional, on the loop. `start` replaces runner_start. `then` takes over the job after an
     * attempt that went well and did not settle it. */
    void (*start)(job *started);
    void (*then)(job *unsettled);
};

extern const strategy strategy_batch;
extern const strategy strategy_for_update;
extern const strategy strategy_atomic;
extern const strategy strategy_optimistic;
extern const strategy strategy_get_lock;
extern const strategy strategy_redis;
extern const strategy strategy_optimistic_once;
extern const strategy strategy_none;
extern const strategy strategy_local_mutex;
extern const strategy strategy_get_lock_early_release;
extern const strategy strategy_redis_unfenced;
extern const strategy strategy_redis_decr;

/* "" gives the default. NULL, with the choices in `why`, if there is none of that name. */
const strategy *strategy_find(const char *name, failure *why);
