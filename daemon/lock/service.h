/* The lock service: sessions, their leases, and what operators see. For the loop's thread only.
 *
 * A `request` is the caller's own pointer. Each is answered exactly once, perhaps before the
 * function that took it returns. */
#pragma once

#include <baton.pb-c.h>

#include "daemon/lock/claim.h"
#include "daemon/lock/local.h"
#include "daemon/observe/metrics.h"
#include "daemon/store/redis/link.h"
#include "daemon/store/sql/pool.h"

typedef struct lock_session lock_session;

/* It may not call the service. */
typedef void lock_answer(void *request, Baton__Reply *reply);

lock_service *lock_service_new(struct event_base *base, const settings *config, redis_link *link,
                               metrics *meters);
/* Has `pool` take tasks only while its database is, or may be, the one that the locks belong to.
 * The loop may not run again once that pool is freed. */
void lock_service_guard_pool(lock_service *self, db_pool *pool);
/* Stops serving, and says so to the other daemons. Call it until it returns true. */
bool lock_service_retire(lock_service *self);
/* After every session is closed and the link is stopped: fails the local leases that still wait. */
void lock_service_stop(lock_service *self);
void lock_service_free(lock_service *self);

typedef struct {
    const char *fault; /* NULL while locks can be served */
    int64_t stalled_ms;
    uint64_t epoch;
    int64_t recovery_ms;
    size_t leases;
    size_t waiters;
    bool idle; /* nothing is on its way to Redis */
} lock_health;

lock_health lock_service_health(const lock_service *self);
void lock_service_refresh_gauges(lock_service *self);

typedef struct {
    ProtobufCBinaryData secret; /* whoever knows it owns the session's leases */
    const char *host;
    uint32_t pid;
    lock_answer *answer;
    lock_answer *news; /* gets `owner` */
    void *owner;
} lock_client;

lock_session *lock_session_open(lock_service *service, const lock_client *client);
/* Releases nothing that the client may hold. Its waiters are passed over from now on, unless
 * `keep_places` says that it is only being sent to another daemon. */
void lock_session_close(lock_session *self, bool keep_places);

/* Before each request: the client's clock read `sent_ms` no later than ours read `now_ms`. */
void lock_session_heard(lock_session *self, uint64_t sent_ms, int64_t now_ms);
void lock_session_heartbeat(lock_session *self);

/* These take over the claim's memory. */
void lock_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                  int64_t deadline_ms, void *request);
void lock_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                 int64_t deadline_ms, void *request);
/* Only the claim's number and names count. `again`: an earlier try may have released it. */
void lock_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                  void *request);

/* Who asks to see or break locks, and until when. */
typedef struct {
    lock_session *session;
    int64_t deadline_ms;
    lock_answer *answer;
    void *request;
} lock_onlooker;

/* For what the daemon asks on its own behalf. */
lock_session *lock_service_own_session(const lock_service *self);

/* These answer with a LockPage. */
void lock_show(lock_onlooker who, const char *name, uint32_t offset);
void lock_break(lock_onlooker who, const char *name, uint64_t last_token);
void lock_list(lock_onlooker who, uint64_t cursor);
