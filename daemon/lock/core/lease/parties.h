/* Who asks the lease machine for things.
 *
 * A `request` is the caller's own pointer. Each is answered exactly once, perhaps before the
 * function that took it returns. */
#pragma once

#include "daemon/lock/core/edge/edge.h"

typedef struct lock_session lock_session;

typedef struct {
    ProtobufCBinaryData secret; /* whoever knows it owns the session's leases */
    const char *host;
    uint32_t pid;
    lock_answer *answer;
    /* Gets `owner`. NULL for the daemon itself, which sends no heartbeats and has no limits. */
    lock_answer *news;
    void *owner;
} lock_client;

/* Who asks to see or break locks, and until when. */
typedef struct {
    lock_session *session;
    int64_t deadline_ms;
    lock_answer *answer;
    void *request;
} lock_onlooker;
