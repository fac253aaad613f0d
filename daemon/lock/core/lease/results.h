/* Moves leases on by what Redis answered, and by the notices that scripts publish. */
#pragma once

#include "daemon/lock/core/lease/state.h"

typedef struct {
    lease_operation operation;
    int64_t sent_ms;
    uint64_t epoch;
    int64_t code; /* 0 if the outcome is unknown */
    uint64_t first;
    uint64_t second;
    bool recovering;
} operation_result;

/* May free the lease. */
void results_apply(lease *self, const operation_result *result);
void results_apply_notice(lease_table *table, const char *notice);
