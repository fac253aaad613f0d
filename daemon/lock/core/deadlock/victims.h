/* Which waiters of a graph must give up. No I/O.
 *
 * A cycle is not enough, since any one permit of a semaphore will do. So the graph is played out:
 * whoever can be served is served, and then lets go of all that it has. Those who remain are stuck.
 *
 * A victim is a waiter that is stuck among those with earlier tickets, once the earlier victims
 * have gone. That makes it the latest of a cycle that no other victim breaks, and it depends only
 * on what the waiter waits for, so every daemon picks the same.
 *
 * A reader that asks to write is in its own way. That counts only once it is the last reader, so
 * that of several who do so at once, one at a time gives up. */
#pragma once

#include "daemon/lock/core/deadlock/graph.h"

/* The cycle starts with the victim, and its last edge leads back there. It lasts for the call,
 * during which `is_stuck` marks the waiters that cannot go on while the victim waits. */
typedef void victim_callback(void *context, const graph_edge *cycle, size_t length);

/* In the order of their tickets. The work is bounded, so it may stop short of the later ones. */
void victims_find(wait_graph *graph, victim_callback *found, void *context);
