/* What a history cost in time. No I/O. */
#pragma once

#include "client/coordinator/compare/history.h"

typedef struct {
    double total_ms; /* from the start to the last answer */
    double p50_ms;
    double p99_ms;
    /* The longest time in which jobs were waiting and none was answered. The jobs of a paused
     * daemon are left out: the question is how long it holds up the others. */
    double stall_ms;
    /* Sections entered while another on the same account was open; -1 without a common clock. That
     * is no violation: some strategies take no lock, and a fencing token makes it harmless. */
    int64_t overlaps;
} timing;

timing timing_of(const history *events);
