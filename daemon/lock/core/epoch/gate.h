/* What one partition's standing means for the rest of the daemon: the database's other users, and
 * the other partitions. */
#pragma once

#include "daemon/lock/core/epoch/standing.h"

/* Whenever the standing may have changed. */
void gate_set(lock_edge *edge, const standing *now);
/* Whether any other of `partitions`, a mask of the edge's, keeps this one from its first epoch. Or
 * a daemon with the wrong cluster would take the partitions that the others have yet to reach. */
bool gate_holds_back(const standing *now, uint64_t partitions);
