/* One walk over the wait-for graph, through scripts/deadlock.lua: from some names to their waiters
 * and pinned holders, and on to the names that those wait for.
 *
 * It shares the link with renewals, so each look is small, they are counted, and the work that is
 * in flight is bounded.
 * The looks see different moments. What two walks have both seen was all true at one moment between
 * them, since no token or ticket is used twice.
 *
 * A partition that is not well is left out, so that deadlocks among the others are still ended. */
#pragma once

#include "daemon/lock/core/deadlock/graph.h"
#include "daemon/lock/core/lease/suspect.h"

typedef struct graph_walk graph_walk;

/* Starts as {0}, but for the first four members. */
struct graph_walk {
    lease_table *table;
    const wait_graph *earlier; /* unless NULL, whatever is not in that one too is left out */
    /* Once no look is in flight; perhaps from inside walk_run. It may free the walk. */
    void (*ended)(graph_walk *self);
    void *owner;

    wait_graph graph;
    bool has_failed;
    failure refusal;    /* if that is because Redis refused the script */
    uint64_t epochs;    /* their sum, which any new one raises */
    struct look *looks; /* yet to be sent */
    size_t look_count;
    size_t in_flight; /* the weight of those looks */
};

/* Whether any partition is ready. */
bool walk_is_possible(const lease_table *table);
/* Has the waiter pin a lease, before anything is looked at. Returns the weight of that. */
size_t walk_pin(graph_walk *self, const lease *waiter, const held_lease *held);
/* The names are separated by line feeds. */
void walk_start_from(graph_walk *self, const char *names);
void walk_run(graph_walk *self);
