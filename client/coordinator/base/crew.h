/* Threads that get ready at their own pace, and are then released together, in waves. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/failure.h"

typedef struct crew crew;

typedef struct {
    size_t size;
    void *context;
    /* These run on the member's own thread. */
    bool (*prepare)(void *context, size_t member, failure *why);
    void (*work)(void *context, size_t member);
    int (*wave_of)(void *context, size_t member); /* from 0; NULL: all in wave 0 */
} crew_plan;

/* Returns once every member is prepared, or NULL. */
crew *crew_start(const crew_plan *plan, failure *why) MUST_CHECK;

/* Releases this wave and all before it. */
void crew_release(crew *self, int wave);
/* Waits briefly, so that the caller can look for an interrupt. True once all who were released
 * have finished. */
bool crew_is_idle(crew *self);

/* Waits for those who were released, dismisses the others, and frees the crew. */
void crew_finish(crew *self);
