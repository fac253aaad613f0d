/* Gathers the operations of one turn of the loop into one script call for each partition.
 *
 * Renewals go first, clients take turns, and a batch is bounded by its names, which is what a
 * script spends its time on. So a renewal waits for a few short scripts, whatever others have
 * asked. */
#pragma once

#include "daemon/lock/core/lease/state.h"

/* Whether operations are due, and Redis can take them. */
bool batch_is_due(const lease_table *table);
/* For how long it would pay to let more of them gather first, or 0. */
int64_t batch_pause_us(const lease_table *table);
void batch_send_due(lease_table *table);
/* Shows Redis that this daemon is alive. */
void batch_send_presence(lock_partition *partition);
