/* One strategy on one workload, once: what its workers, its fault and its audit share. */
#pragma once

#include <stdatomic.h>

#include "client/coordinator/cluster/scratch.h"
#include "client/coordinator/compare/strategies.h"
#include "client/coordinator/compare/workload.h"

typedef struct {
    /* Set by the caller. */
    target *cluster;
    const strategy_info *strategy;
    workload load;
    fault_kind fault;
    int64_t window_ms; /* how long the fault's victim waits between its read and its write */

    /* Set by trial_run. The caller frees the history, whatever the result. */
    history events;
    failure first_error; /* of a job that failed; "" if none did */

    /* Shared with the workers while they run. */
    scratch space;
    baton_client **clients;
    atomic_bool has_error;
    atomic_bool victim_has_read;
} trial;
