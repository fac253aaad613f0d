/* Reads the text that CLUSTER NODES gives: one node's view of its cluster. No I/O. */
#pragma once

#include <stdint.h>

#include "common/address.h"
#include "common/partition.h"

enum { NODE_ID_SIZE = 41 };

typedef struct {
    char id[NODE_ID_SIZE];
    char primary_id[NODE_ID_SIZE]; /* "" unless it is a replica */
    address at;                    /* by its host name if it announces one; port 0: it has none */
    bool is_replica;
    bool is_failing; /* or suspected of it */
    uint64_t term;   /* its config-epoch */
} cluster_node;

/* Starts as {0}. */
typedef struct {
    cluster_node *nodes; /* without those that are only shaking hands */
    size_t count;
    const cluster_node *self;
    /* Of each partition: whom it names as the primary, or NULL; and whether the node that was asked
     * is migrating or importing that slot. */
    const cluster_node *primaries[MOST_PARTITIONS];
    bool is_moving[MOST_PARTITIONS];
} cluster_view;

/* Replaces the view. `asked` is where the text came from. False, with an empty view, if it is no
 * such text. */
bool cluster_view_read(cluster_view *self, const char *text, const address *asked,
                       size_t partitions) MUST_CHECK;
void cluster_view_free(cluster_view *self);
/* NULL if it lists no such node. */
const cluster_node *cluster_view_find(const cluster_view *self, const char *id);
