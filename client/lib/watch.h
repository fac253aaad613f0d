/* Following a lock's holders from one change to the next. */
#pragma once

#include "client/lib/inspect.h"

typedef struct {
    baton_client *client;
    const char *name;
    uint64_t cursor; /* of the change in hand; 0 starts from the present */
    bool missed;     /* some changes just before it may have been left out */

    Baton__Reply *page;
    size_t taken;
    const Baton__LockState *change; /* NULL from a daemon that cannot tell of changes */
    bool has_polled;
} watch;

/* Takes the next change in hand, or gives BATON_TIMEOUT after some part of `wait_ms` without one.
 * With a daemon of 0.1.0, "the next change" is a look ten times a second, changed or not. */
baton_status watch_next(watch *self, int64_t wait_ms) MUST_CHECK;
/* Gives the holders after the change in hand. The waiters, if asked for, are those of now. */
baton_status watch_read(const watch *self, bool with_waiters, inspect_callback *callback,
                        void *context) MUST_CHECK;
void watch_free(watch *self);
