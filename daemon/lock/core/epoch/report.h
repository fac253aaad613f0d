/* What scripts/epoch.lua answers. */
#pragma once

#include "daemon/lock/core/edge/script.h"
#include "daemon/lock/core/epoch/facts.h"

typedef struct {
    marker_view marker;
    int64_t redis_now_ms;
    bool is_claimed; /* this daemon is to begin the next epoch */
} epoch_report;

epoch_report epoch_report_read(const script_value *reply, const char *run_id);
