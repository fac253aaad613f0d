/* What a client does with its locks: a few threads that each ask, hold and release, over and over.
 * While it holds, a thread may do the same with a further lock, and then says what it holds.
 */
#pragma once

#include "tests/sim/hosts/client.h"

/* The same for all clients of a seed. Chances are in a hundred. */
typedef struct {
    int names;
    int most_threads;
    int kinds[3]; /* weights, by claim_kind */
    uint32_t permits;
    int64_t longest_ttl_ms; /* that every daemon allows */
    int64_t longest_pause_us;
    int64_t longest_hold_us;
    int short_ttl, max_hold, two_names, only_try, deadline, cancel, breaks;
    int dies_holding;
    int nests, nests_on_own; /* the second: for a name that it may hold already */
} habits;

void program_start(sim_client *client, const habits *how);
