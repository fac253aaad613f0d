/* A cycle in words: who holds what, and waits for what. No I/O. */
#pragma once

#include "common/buffer.h"
#include "daemon/lock/core/deadlock/graph.h"
#include "daemon/lock/core/lease/parties.h"

/* For the victim's client, which learns nothing that it could not see by showing a lock; or, with
 * NULL, for the log. Adds whole steps
 * while `out` stays within `most_bytes`, and always the first. */
void cycle_describe(const graph_edge *cycle, size_t length, const lock_client *reader,
                    size_t most_bytes, buffer *out);
