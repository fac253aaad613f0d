/* What a link knows of its Redis, as data. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The texts last until the link's next event. */
typedef struct {
    bool up;
    const char *fault; /* while it is down, as a sentence */
    /* Which server run it leads to, and the jury's term for it. If either changes, leases may have
     * been lost. */
    const char *run_id;
    uint64_t term;
    int64_t confirmed_ms; /* when that server was last surely the primary; INT64_MAX if always */
    /* For how long the jury's next word has been overdue, while the daemon was running. */
    int64_t unconfirmed_ms;
    int64_t silence_ms; /* for how long a command has been waiting for any answer */
} redis_sight;
