/* Requests that wait for a lock's holders to change. For the loop's thread only.
 *
 * Those that wait at one cursor of one lock share their looks at Redis. A grant or a release is
 * announced. An expiry, another program's key and the work of a daemon of 0.1.0 are not, so they
 * also look when a holder is due to expire, and twice a second. */
#pragma once

#include "daemon/lock/core/machine.h"

typedef struct lock_service lock_service;

/* One client's. Starts as {0}. */
typedef struct {
    struct watcher *first;
    size_t count;
} lock_watches;

void lock_watches_start(lock_service *service);
/* Once every client's have ended, and the link is stopped. */
void lock_watches_stop(lock_service *service);

/* Answers with a LockPage, as a Watch asks, and never before it returns. */
void lock_watch(lock_watches *own, lock_onlooker who, const char *name, uint64_t after,
                int64_t until_ms);
/* Answers "unavailable" to each. */
void lock_watches_end(lock_watches *own);
