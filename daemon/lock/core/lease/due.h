/* The leases that need an operation, in the order in which batches will take them. */
#pragma once

#include "daemon/lock/core/lease/state.h"

/* Which operation is decided later, by its state then. */
void due_add(lease *which);
void due_remove(lease *which);
size_t due_count(const lock_partition *partition);
/* Sends every waiter again, after Redis may have dropped some or a notice may have been missed. */
void due_add_waiters(const lock_partition *partition);
