/* Work from many clients, served so that none can crowd the others out. No I/O.
 *
 * Each client has a lane, which keeps its own order. The lanes take turns, and a turn ends once it
 * has cost FAIR_TURN_COST. All three structs start as {0}, and are embedded by their owners. */
#pragma once

#include <stddef.h>

enum { FAIR_TURN_COST = 64 };

typedef struct fair_item {
    struct fair_lane *lane; /* NULL unless it is queued */
    size_t cost;
    struct fair_item *prev, *next;
} fair_item;

typedef struct fair_lane {
    struct fair_queue *queue;
    fair_item *items;
    size_t spent; /* in its turn */
    struct fair_lane *prev, *next;
} fair_lane;

typedef struct fair_queue {
    fair_lane *lanes; /* those with items */
    size_t count;
} fair_queue;

void fair_queue_add(fair_queue *self, fair_lane *lane, fair_item *item, size_t cost);
/* Accepts an item that is not queued. */
void fair_queue_remove(fair_item *item);
/* NULL if it is empty. */
fair_item *fair_queue_take(fair_queue *self);
