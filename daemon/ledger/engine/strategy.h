/* A strategy is one way to protect read, check, write. All share the rules and the journal. */
#pragma once

#include "daemon/ledger/engine/bundle.h"

struct strategy {
    const char *name;
    bool safe; /* allowed on real accounts */

    /* One attempt, on a worker, with the accounts of the first job in the book and still unread. */
    bool (*attempt)(attempt *current);
    /* Instead of `attempt`, for a strategy that needs the leases' tokens, which are in id order. */
    bool (*fenced)(attempt *current, const uint64_t *tokens);

    bool leased;       /* each attempt runs under a lease on each account */
    bool exclusive;    /* one attempt on an account at a time, within this daemon */
    bool gives_up;     /* a version conflict is not retried */
    bool no_transfers; /* it protects one account only */
    bool takes_legs;   /* it can apply a multi or a refund */

    /* Optional, on the loop. `start` replaces runner_start. `then` takes over the bundle after an
     * attempt that went well and did not settle it. */
    void (*start)(bundle *started);
    void (*then)(bundle *unsettled);
};
