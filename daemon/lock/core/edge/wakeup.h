/* Timers as data: whoever drives their owner asks for the earliest, and comes back then. The unit
 * of time is the owner's. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Embedded by its owner, who sets `ring` and `context`, and clears it before freeing it. */
typedef struct {
    void (*ring)(void *context);
    void *context;
    int64_t at;
    uint64_t order; /* of being set, which breaks ties */
    size_t slot;    /* 0 unless it is set */
} wakeup;

/* Starts as {0}. */
typedef struct {
    wakeup **heap; /* from slot 1 */
    size_t count;
    size_t capacity;
    uint64_t last_order;
} wakeup_queue;

/* Replaces any earlier setting. */
void wakeup_set(wakeup_queue *queue, wakeup *self, int64_t at);
/* Accepts one that is not set. */
void wakeup_clear(wakeup_queue *queue, wakeup *self);

static inline bool wakeup_is_set(const wakeup *self)
{
    return self->slot != 0;
}

/* INT64_MAX if none is set. */
int64_t wakeups_next(const wakeup_queue *self);
/* Rings those that are due. One that is set meanwhile waits for the next call. */
void wakeups_ring(wakeup_queue *self, int64_t now);
void wakeups_free(wakeup_queue *self);
