#include "daemon/lock/core/edge/wakeup.h"

#include <stdlib.h>

#include "common/memory.h"

static bool is_before(const wakeup *a, const wakeup *b)
{
    return a->at < b->at || (a->at == b->at && a->order < b->order);
}

static void place(wakeup_queue *queue, wakeup *which, size_t slot)
{
    queue->heap[slot] = which;
    which->slot = slot;
}

/* Puts `which` where it belongs, starting from the vacant `slot`. */
static void sift(wakeup_queue *queue, wakeup *which, size_t slot)
{
    wakeup **heap = queue->heap;
    for (; slot > 1 && is_before(which, heap[slot / 2]); slot /= 2)
        place(queue, heap[slot / 2], slot);
    while (2 * slot <= queue->count) {
        size_t child = 2 * slot;
        child += child < queue->count && is_before(heap[child + 1], heap[child]);
        if (!is_before(heap[child], which))
            break;
        place(queue, heap[child], slot);
        slot = child;
    }
    place(queue, which, slot);
}

void wakeup_set(wakeup_queue *queue, wakeup *self, int64_t at)
{
    self->at = at;
    self->order = ++queue->last_order;
    if (self->slot == 0 && ++queue->count >= queue->capacity) {
        queue->capacity = 2 * queue->count + 8;
        queue->heap = xrealloc(queue->heap, queue->capacity, sizeof(wakeup *));
    }
    sift(queue, self, self->slot ? self->slot : queue->count);
}

void wakeup_clear(wakeup_queue *queue, wakeup *self)
{
    if (self->slot == 0)
        return;
    wakeup *last = queue->heap[queue->count--];
    if (last != self)
        sift(queue, last, self->slot);
    self->slot = 0;
}

int64_t wakeups_next(const wakeup_queue *self)
{
    return self->count > 0 ? self->heap[1]->at : INT64_MAX;
}

void wakeups_ring(wakeup_queue *self, int64_t now)
{
    uint64_t last_order = self->last_order;
    while (wakeups_next(self) <= now && self->heap[1]->order <= last_order) {
        wakeup *due = self->heap[1];
        wakeup_clear(self, due);
        due->ring(due->context);
    }
}

void wakeups_free(wakeup_queue *self)
{
    free(self->heap);
    *self = (wakeup_queue){0};
}
