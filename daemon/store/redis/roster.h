/* Which nodes make up the cluster that a daemon has been using. No I/O.
 *
 * A node that is removed keeps its id, and both it and its address may turn up in another cluster.
 */
#pragma once

#include "daemon/store/redis/nodes.h"

/* Starts as {0}, which takes any view for its own. */
typedef struct {
    char (*ids)[NODE_ID_SIZE];
    size_t count;
} cluster_roster;

void cluster_roster_set(cluster_roster *self, const cluster_view *view);
void cluster_roster_clear(cluster_roster *self);
/* Whether that view lists at least half of them. */
bool cluster_roster_owns(const cluster_roster *self, const cluster_view *view);
