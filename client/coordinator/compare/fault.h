/* Does the real thing to a trial's sandbox. The steps are called in this order, on the main thread.
 *
 *   victim   reads ....... waits out window_ms ....... writes
 *   fault           begin ...................................... end
 *   the rest              start
 */
#pragma once

#include "client/coordinator/compare/trial.h"

enum {
    FAULT_LEASE_MS = 1000,
    /* Long enough for the lease to run out and the other daemons to get work done; well below the
     * daemons' idle_timeout, so that the paused one's connection is still there for its write. */
    FAULT_PAUSE_MS = 2500,
    FAULT_WINDOW_MS = 250,
    FAULT_LEAST_WAIT_MS = 10000,
};

/* When the victim has read. */
bool fault_begin(trial *run, failure *why) MUST_CHECK;
/* When the rest have started. */
bool fault_end(trial *run, failure *why) MUST_CHECK;
/* When all have finished: records whether the fault landed, and readies the sandbox for more. */
bool fault_heal(trial *run, failure *why) MUST_CHECK;
