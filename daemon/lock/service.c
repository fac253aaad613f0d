#include "daemon/lock/service.h"

#include <stdlib.h>

#include "common/memory.h"
#include "daemon/lock/driver.h"

lock_service *lock_service_new(struct event_base *base, const settings *config,
                               const redis_links *links, db_route *route, metrics *meters)
{
    lock_service *self = xcalloc(1, sizeof *self);
    driver_start(self, base, config, links, route, meters);
    lock_report_start(self);
    local_leases_start(self);
    lock_watches_start(self);
    return self;
}

void lock_service_guard_pool(lock_service *self, db_pool *pool)
{
    driver_guard_pool(self, pool);
}

lock_session *lock_service_own_session(const lock_service *self)
{
    return self->own_session;
}

bool lock_service_retire(lock_service *self)
{
    lock_moment now = driver_now(self);
    bool retired = machine_retire(self->machine, &now);
    driver_settle(self, &now);
    return retired;
}

void lock_service_stop(lock_service *self)
{
    local_leases_fail(self);
}

void lock_service_free(lock_service *self)
{
    local_leases_fail(self);
    lock_session_close(self->own_session, true);
    lock_watches_stop(self);
    lock_report_stop(self);
    driver_end(self);
    free(self);
}

const char *lock_service_commit_fault(const lock_service *self)
{
    return *self->commit_fault.text ? self->commit_fault.text : NULL;
}

void lock_service_refresh_gauges(lock_service *self)
{
    lock_moment now = driver_now(self);
    machine_refresh_gauges(self->machine, &now);
}

lock_session *lock_session_open(lock_service *service, const lock_client *client)
{
    lock_moment now = driver_now(service);
    return machine_open(service->machine, client, &now);
}

void lock_session_heard(lock_session *self, uint64_t sent_ms, int64_t now_ms)
{
    machine_heard(self, sent_ms, now_ms);
}

void lock_session_close(lock_session *self, bool keep_places)
{
    lock_service *service = machine_driver_of(self);
    lock_moment now = driver_now(service);
    machine_close(self, keep_places, &now);
    driver_settle(service, &now);
}

void lock_session_take_back(lock_session *self)
{
    lock_service *service = machine_driver_of(self);
    lock_moment now = driver_now(service);
    machine_take_back(self, &now);
    driver_settle(service, &now);
}

void lock_session_heartbeat(lock_session *self)
{
    lock_service *service = machine_driver_of(self);
    lock_moment now = driver_now(service);
    machine_heartbeat(self, &now);
    driver_settle(service, &now);
}

int64_t lock_session_stalled_ms(const lock_session *self)
{
    lock_moment now = driver_now(machine_driver_of(self));
    return machine_stalled_ms(self, &now);
}

void lock_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                  int64_t deadline_ms, void *request)
{
    lock_service *service = machine_driver_of(session);
    lock_moment now = driver_now(service);
    machine_acquire(session, claim, details, deadline_ms, request, &now);
    driver_settle(service, &now);
}

void lock_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                 int64_t deadline_ms, void *request)
{
    lock_service *service = machine_driver_of(session);
    lock_moment now = driver_now(service);
    machine_resume(session, claim, details, deadline_ms, request, &now);
    driver_settle(service, &now);
}

void lock_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                  void *request)
{
    lock_service *service = machine_driver_of(session);
    lock_moment now = driver_now(service);
    machine_release(session, claim, again, deadline_ms, request, &now);
    driver_settle(service, &now);
}

void lock_show(lock_onlooker who, const char *name, uint32_t offset)
{
    lock_service *service = machine_driver_of(who.session);
    lock_moment now = driver_now(service);
    machine_show(who, name, offset, &now);
    driver_settle(service, &now);
}

void lock_break(lock_onlooker who, const char *name, uint64_t last_token, const char *asker)
{
    lock_service *service = machine_driver_of(who.session);
    lock_moment now = driver_now(service);
    machine_break(who, name, last_token, asker, &now);
    driver_settle(service, &now);
}

void lock_list(lock_onlooker who, const char *prefix, uint64_t cursor)
{
    lock_service *service = machine_driver_of(who.session);
    lock_moment now = driver_now(service);
    machine_list(who, prefix, cursor, &now);
    driver_settle(service, &now);
}

void lock_overview(lock_onlooker who, const overview_wish *wish)
{
    lock_service *service = machine_driver_of(who.session);
    lock_moment now = driver_now(service);
    machine_overview(who, wish, &now);
    driver_settle(service, &now);
}
