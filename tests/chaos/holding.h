/* One lease, with all that its holder is told going into the history. */
#pragma once

#include "tests/chaos/client.h"

enum { LOCK_WAIT_MS = 8000, LOOK_EVERY_US = 20000, PERMITS = 2 };

typedef struct {
    unique_id id;
    baton_lock *lock;
} holding;

/* A semaphore has PERMITS. At most one further name is recorded. */
bool holding_take(worker *self, const char *name, int64_t wait_ms, baton_lock_options options,
                  holding *out);
/* Records for how long the lease is still valid. */
void holding_look(worker *self, const holding *held);
void holding_release(worker *self, const holding *held);
