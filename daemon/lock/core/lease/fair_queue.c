#include "daemon/lock/core/lease/fair_queue.h"

#include <assert.h>
#include <utlist.h>

void fair_queue_add(fair_queue *self, fair_lane *lane, fair_item *item, size_t cost)
{
    assert(!item->lane);
    if (!lane->items) {
        lane->queue = self;
        lane->spent = 0;
        DL_APPEND(self->lanes, lane);
    }
    item->lane = lane;
    item->cost = cost;
    DL_APPEND(lane->items, item);
    self->count++;
}

void fair_queue_remove(fair_item *item)
{
    fair_lane *lane = item->lane;
    if (!lane)
        return;
    item->lane = NULL;
    DL_DELETE(lane->items, item);
    lane->queue->count--;
    if (!lane->items)
        DL_DELETE(lane->queue->lanes, lane);
}

fair_item *fair_queue_take(fair_queue *self)
{
    fair_lane *lane = self->lanes;
    if (!lane)
        return NULL;
    fair_item *item = lane->items;
    fair_queue_remove(item);
    lane->spent += item->cost;
    if (lane->items && lane->spent >= FAIR_TURN_COST) {
        lane->spent = 0;
        DL_DELETE(self->lanes, lane);
        DL_APPEND(self->lanes, lane);
    }
    return item;
}
