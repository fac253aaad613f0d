/* The lock service: sessions, their leases, and what operators see. For the loop's thread only.
 * Most of these pass one event to core/machine.h, which describes it. */
#pragma once

#include "daemon/lock/core/machine.h"
#include "daemon/lock/local.h"
#include "daemon/lock/report.h"
#include "daemon/lock/watch.h"
#include "daemon/store/redis/links.h"
#include "daemon/store/sql/pool.h"

lock_service *lock_service_new(struct event_base *base, const settings *config,
                               const redis_links *links, db_route *route, metrics *meters);
/* Has `pool` take tasks only while its database is, or may be, the one that the locks belong to.
 * The loop may not run again once that pool is freed. */
void lock_service_guard_pool(lock_service *self, db_pool *pool);
/* Stops serving, and says so to the other daemons. Call it until it returns true. */
bool lock_service_retire(lock_service *self);
/* After every session is closed and the links are stopped: fails the local leases that still wait.
 */
void lock_service_stop(lock_service *self);
void lock_service_free(lock_service *self);

/* The service commits the daemon's own row each second. Why that fails, or NULL. */
const char *lock_service_commit_fault(const lock_service *self);
void lock_service_refresh_gauges(lock_service *self);

lock_session *lock_session_open(lock_service *service, const lock_client *client);
void lock_session_close(lock_session *self, bool keep_places);
void lock_session_take_back(lock_session *self);
void lock_session_heard(lock_session *self, uint64_t sent_ms, int64_t now_ms);
void lock_session_heartbeat(lock_session *self);
int64_t lock_session_stalled_ms(const lock_session *self);

void lock_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                  int64_t deadline_ms, void *request);
void lock_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                 int64_t deadline_ms, void *request);
void lock_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                  void *request);

/* For what the daemon asks on its own behalf. */
lock_session *lock_service_own_session(const lock_service *self);

void lock_show(lock_onlooker who, const char *name, uint32_t offset);
void lock_break(lock_onlooker who, const char *name, uint64_t last_token, const char *asker);
void lock_list(lock_onlooker who, const char *prefix, uint64_t cursor);
void lock_overview(lock_onlooker who, const overview_wish *wish);
