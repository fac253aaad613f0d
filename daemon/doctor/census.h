/* Asks every node of a Redis Cluster for its view, as a daemon does: the seeds, and those they
 * list. */
#pragma once

#include "daemon/doctor/visit.h"
#include "daemon/store/redis/nodes.h"

typedef struct {
    char id[NODE_ID_SIZE]; /* "" for a seed that did not answer, and that no node lists */
    address at;
    bool is_seed;
    bool has_answered;
    failure silence; /* why not */
    char *info;      /* "" if it gave none */

    /* The rest is from its answer. */
    cluster_view view;
    bool has_slots;
    bool refuses_failover;
    int64_t node_timeout_ms; /* 0: it does not show its configuration */
    bool needs_full_coverage;
} census_entry;

typedef struct {
    census_entry *entries;
    size_t count;
    size_t answers;
    size_t listed; /* the longest list of nodes in any answer */
} census;

census census_take(const visit *self);
void census_free(census *self);

size_t census_majority(const census *self);
/* The node that most name for a partition, as they list it; NULL if none names one. */
const cluster_node *census_favourite(const census *self, size_t partition, size_t *votes);
/* NULL if there is none with that id. */
const census_entry *census_find(const census *self, const char *id);
