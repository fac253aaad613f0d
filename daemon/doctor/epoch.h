/* Whether the two stores belong together, and who would remember the epoch. */
#pragma once

#include "daemon/doctor/visit.h"

/* `longest_ttl_ms` is the longest that a running daemon has, or these settings. */
void epoch_examine(visit *self, int64_t longest_ttl_ms);
