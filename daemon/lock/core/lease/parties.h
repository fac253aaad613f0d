/* Who asks the lease machine for things.
 *
 * A `request` is the caller's own pointer. Each is answered exactly once, perhaps before the
 * function that took it returns. */
#pragma once

#include "common/name.h"
#include "daemon/lock/core/edge/edge.h"

typedef struct lock_session lock_session;

/* A client without a connection has a session for each request: a turn. Its turns reach the daemons
 * in no known order, and scripts/operations.lua says how they keep out of each other's way. */
typedef struct {
    uint32_t nonce; /* random, from 1 to 2^31 - 1; 0 for a client with a connection */
    bool has_next;  /* so a waiter stays in the queue for a moment after its time is up */
    uint64_t token; /* a release ends only this grant; 0: any, or the wait */
} lock_turn;

typedef struct {
    ProtobufCBinaryData secret; /* whoever knows it owns the session's leases */
    const char *host;
    uint32_t pid;
    lock_answer *answer;
    /* Gets `owner`. NULL for the daemon itself, which sends no heartbeats and has no limits. */
    lock_answer *news;
    void *owner;
    lock_turn turn;
    /* Whether it may be told about that lock. NULL: about all. */
    bool (*may_see)(void *owner, const char *name);
} lock_client;

/* Who asks to see or break locks, and until when. */
typedef struct {
    lock_session *session;
    int64_t deadline_ms;
    lock_answer *answer;
    void *request;
} lock_onlooker;

enum { OVERVIEW_MOST_LOCKS = 100 };

typedef struct {
    char prefix[NAME_SIZE];
    size_t limit; /* from 1 to OVERVIEW_MOST_LOCKS */
    bool (*may_see)(void *owner, const char *name);
    void *owner; /* lasts until the answer */
} overview_wish;
