#include <openssl/evp.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/lock/internal.h"

extern const embedded_file lock_script_files[];

static void on_ready(void *owner)
{
    lock_service *self = owner;
    watchdog_requeue_all(self);
    timer_start(self->batch_timer, 0);
}

static void on_link_changed(void *owner)
{
    const lock_service *self = owner;
    epoch_link_changed(self->epoch);
}

lock_service *lock_service_new(struct event_base *base, const settings *config, redis_link *link,
                               metrics *meters)
{
    static const char *const operations[] = {"marker.lua",    "layout.lua",     "batch.lua",
                                             "shortcuts.lua", "holders.lua",    "waiters.lua",
                                             "handoff.lua",   "operations.lua", NULL};
    static const char *const inspection[] = {"marker.lua",  "layout.lua",  "holders.lua",
                                             "waiters.lua", "inspect.lua", NULL};
    lock_service *self = xcalloc(1, sizeof *self);
    *self = (lock_service){
        .base = base,
        .config = config,
        .link = link,
        .meters = meters,
        .epoch = epoch_keeper_new(base, config, link, meters, on_ready, self),
        .operations = redis_script_join(lock_script_files, operations),
        .inspection = redis_script_join(lock_script_files, inspection),
        .sha256 = EVP_MD_fetch(NULL, "SHA256", NULL),
        .hasher = EVP_MD_CTX_new(),
        .batch_timer = timer_new(base, batch_send_due, self),
        .watchdog = timer_new(base, watchdog_tick, self),
        .linger = timer_new(base, watchdog_end_lingering, self),
    };
    if (!self->sha256 || !self->hasher)
        out_of_memory();
    self->local_session = local_session_open(self);
    redis_link_listen(link, (redis_listener){on_link_changed, results_apply_notice, self});
    return self;
}

void lock_service_guard_pool(lock_service *self, db_pool *pool)
{
    epoch_guard_pool(self->epoch, pool);
}

lock_session *lock_service_own_session(const lock_service *self)
{
    return self->local_session;
}

bool lock_service_retire(lock_service *self)
{
    return epoch_retire(self->epoch);
}

void lock_service_stop(lock_service *self)
{
    local_leases_fail(self);
}

void lock_service_free(lock_service *self)
{
    local_leases_fail(self);
    lock_session_close(self->local_session, true);
    while (self->orphans) {
        lease_refuse(self->orphans, BATON__STATUS__STATUS_UNAVAILABLE, "the daemon is stopping");
        lease_move(self->orphans, LEASE_OVER);
    }
    redis_link_listen(self->link, (redis_listener){0});
    epoch_keeper_free(self->epoch);
    timer_free(self->linger);
    timer_free(self->watchdog);
    timer_free(self->batch_timer);
    EVP_MD_CTX_free(self->hasher);
    EVP_MD_free(self->sha256);
    redis_script_free(&self->inspection);
    redis_script_free(&self->operations);
    free(self);
}

lock_health lock_service_health(const lock_service *self)
{
    bool ready = epoch_is_ready(self->epoch);
    return (lock_health){
        .fault = ready ? NULL : epoch_fault(self->epoch),
        .stalled_ms = ready ? redis_link_silence_ms(self->link) : epoch_unready_ms(self->epoch),
        .epoch = epoch_number(self->epoch),
        .recovery_ms = epoch_recovery_ms(self->epoch),
        .leases = self->lease_count - self->waiting_count,
        .waiters = self->waiting_count,
        .idle = batch_due_count(self) == 0 && self->batches_in_flight == 0 &&
                self->linger_until_ms == 0,
    };
}

void lock_service_refresh_gauges(lock_service *self)
{
    int64_t now_us = clock_now_us();
    int64_t oldest_us = now_us;
    const lock_session *session = NULL;
    const lease *each = NULL;
    DL_FOREACH (self->busy_sessions, session) {
        DL_FOREACH (session->holding, each)
            oldest_us = MIN(oldest_us, each->since_us);
    }
    lock_health health = lock_service_health(self);
    metrics_set(self->meters, METRIC_OLDEST_LEASE_US, now_us - oldest_us);
    metrics_set(self->meters, METRIC_LEASES_HELD, (int64_t)health.leases);
    metrics_set(self->meters, METRIC_LOCK_WAITERS, (int64_t)health.waiters);
    metrics_set(self->meters, METRIC_REDIS_UP, health.fault == NULL);
    metrics_set(self->meters, METRIC_RECOVERING, health.recovery_ms > 0);
}

void service_digest(lock_service *self, const char *const *parts, const void *bytes, size_t size,
                    unsigned char out[32])
{
    bool good = EVP_DigestInit_ex(self->hasher, self->sha256, NULL);
    for (; *parts; parts++)
        good = good && EVP_DigestUpdate(self->hasher, *parts, strlen(*parts) + 1);
    if (!good || !EVP_DigestUpdate(self->hasher, bytes, size) ||
        !EVP_DigestFinal_ex(self->hasher, out, NULL))
        out_of_memory();
}

void service_refuse(lock_answer *answer, void *request, Baton__Status status, const char *message)
{
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = status;
    reply.message = (char *)message;
    answer(request, &reply);
}
