/* What scripts/epoch.lua is asked. report.h has its answer. */
#pragma once

#include "daemon/lock/core/epoch/standing.h"

/* Starts as {0}, but for the seed, which is random. */
typedef struct {
    uint64_t seed;
    uint64_t count;
    char text[33];
} epoch_nonce;

typedef struct {
    const marker_view *served;
    uint64_t proven_term;
    bool serves;    /* and so vouches for the marker */
    bool may_claim; /* for all that the other partitions show */
    bool is_stopping;
} inquiry_state;

/* Adds the script's own arguments. An epoch that has been raised is taken from `now`, since none
 * may be offered twice. True if it claims the right to begin one. */
bool inquiry_write(epoch_nonce *nonce, standing *now, const inquiry_state *state,
                   redis_arguments *out);
