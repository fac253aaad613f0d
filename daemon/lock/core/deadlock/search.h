/* Finds deadlocks among named locks, and ends the wait of each victim that is this daemon's.
 *
 * A round takes the suspects that are due, pins what they hold, and walks the graph from what they
 * wait for. If that shows a victim here, a second walk must show it too. One round runs at a time,
 * with a rest after it, so the cost to Redis does not grow with the number of waiters. */
#pragma once

#include "daemon/lock/core/deadlock/walk.h"

typedef struct {
    lease_table *table;
    graph_walk first, second;
    graph_walk repeat; /* only pins, while those take long */
    bool is_running;
    bool is_repeating;
    bool was_refused;
    int64_t began_ms;
    int64_t second_began_ms;
    int64_t rests_until_ms;
    int64_t quiet_until_ms; /* about being slow */
} deadlock_search;

/* It owns nothing while no script is in flight. */
void deadlock_search_init(deadlock_search *self, lease_table *table);
