/* Holds the daemons that either store knows of against these settings. */
#pragma once

#include "daemon/doctor/visit.h"

typedef struct {
    size_t living;
    int64_t longest_ttl_ms; /* theirs, or that of these settings */
} daemons_seen;

daemons_seen daemons_examine(visit *self);
