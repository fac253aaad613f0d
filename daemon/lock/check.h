/* Carries out a comparison of the marker with MySQL: reads, judges, mends what is behind, and
 * writes the daemon's row. These block. */
#pragma once

#include "common/database.h"
#include "daemon/lock/core/epoch/comparison.h"

/* The steps, in this order. Each is told when the one before it ended. Call the second only if the
 * first returns true. */
bool check_read(epoch_comparison *self, db *connection, int64_t now_ms) MUST_CHECK;
void check_judge(epoch_comparison *self, db *connection, int64_t now_ms);
void check_end(epoch_comparison *self, db *connection, int64_t now_ms);
