/* What happens by the clock: renewals, expiry, silent clients, and polling for waiters.
 *
 * A lease is renewed only in answer to its client's heartbeat, so the lock of a client that has
 * died or frozen is free within one TTL of its last one. */
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/lock/internal.h"
#include "proto/lease_timing.h"

enum {
    PRESENCE_PERIOD_MS = 200, /* well inside PRESENCE_MS of scripts/layout.lua */
    POLL_PERIOD_MS = 500,
    MOST_POLLS_PER_MS = 4,
    STALLED_MS = 50,   /* the least after which a client leaves a daemon */
    LEAVING_MS = 1000, /* how long it may take over that, after it has heard of a stall */
    LINGER_MS = 500,
};

static void sweep_holders(lock_session *session, bool renew, int64_t now_ms)
{
    bool ready = epoch_is_ready(session->service->epoch);
    uint64_t epoch = epoch_number(session->service->epoch);
    lease *each = NULL;
    lease *following = NULL;
    DL_FOREACH_SAFE (session->holding, each, following) {
        if (each->state != LEASE_HELD)
            continue;
        bool over_limit = lease_next_ttl_ms(each, now_ms) <= 0;
        if (over_limit || (now_ms >= each->valid_until_ms && !each->broken))
            lease_lose(each, over_limit ? "it reached its limit on holding"
                                        : "it was not renewed in time");
        else if (renew && ready && !each->in_flight && !each->broken &&
                 (now_ms >= each->renew_at_ms || each->epoch != epoch))
            batch_add(each);
    }
}

static void attend_waiter(lease *waiter, int64_t now_ms)
{
    if (waiter->ticket != 0 && !waiter->told) {
        waiter->told = true;
        session_tell(waiter, BATON__NEWS_KIND__NEWS_QUEUED);
    }
    if (waiter->state == LEASE_OFFERED) {
        waiter->probing = false;
        lease_try_deliver(waiter);
    } else if (waiter->state == LEASE_PARKED) {
        /* It returns once the parking has been sent, which gives back a grant that was broken. */
        if (!waiter->due)
            lease_move(waiter, LEASE_WAITING);
    } else if (waiter->line && !waiter->in_flight && now_ms >= waiter->renew_at_ms) {
        batch_add(waiter);
    }
}

void watchdog_sweep(lock_session *session, bool renew)
{
    int64_t now_ms = clock_now_ms();
    session->swept_ms = now_ms;
    sweep_holders(session, renew, now_ms);
    lease *each = NULL;
    lease *following = NULL;
    DL_FOREACH_SAFE (renew ? session->waiting : NULL, each, following)
        attend_waiter(each, now_ms);
}

/* `fault`, if not NULL, is for the waiters that have no place in a queue to lose. */
static void check_waiters(lock_session *session, bool silent, const char *fault)
{
    lease *each = NULL;
    lease *following = NULL;
    DL_FOREACH_SAFE (session->waiting, each, following) {
        if (fault && !lease_has_place(each) && each->state == LEASE_WAITING)
            lease_give_up(each, fault);
        else if (silent && each->state != LEASE_PARKED && each->sent)
            lease_move(each, LEASE_PARKED);
    }
}

static int64_t tick_ms(const lock_service *self)
{
    return MIN(lease_heartbeat_ms(self->config->lease_ttl_ms), 100);
}

void watchdog_tick(void *service)
{
    lock_service *self = service;
    int64_t now_ms = clock_now_ms();
    /* After this process has stood still, its clients' heartbeats are still unread. */
    bool stood_still = now_ms - self->ticked_ms > 3 * tick_ms(self);
    self->ticked_ms = now_ms;
    const char *fault =
        epoch_unready_ms(self->epoch) >= UNREADY_PATIENCE_MS ? epoch_fault(self->epoch) : NULL;
    lock_session *each = NULL;
    lock_session *following = NULL;
    DL_FOREACH_SAFE (self->busy_sessions, each, following) {
        bool silent =
            !each->is_local && !stood_still && now_ms - each->heard_ms > WAITER_SILENCE_MS;
        if (silent || fault)
            check_waiters(each, silent, fault);
        if (each->is_local || now_ms - each->swept_ms > WAITER_SILENCE_MS)
            watchdog_sweep(each, each->is_local);
    }
    if (self->waiting_count > 0 && now_ms - self->last_batch_ms >= PRESENCE_PERIOD_MS)
        batch_send_presence(self);
    self->ticking = self->busy_sessions != NULL;
    if (self->ticking)
        timer_start(self->watchdog, tick_ms(self));
}

void watchdog_wake(lock_service *service)
{
    if (!service->ticking) {
        service->ticking = true;
        service->ticked_ms = clock_now_ms();
        timer_start(service->watchdog, tick_ms(service));
    }
}

void watchdog_requeue_all(lock_service *service)
{
    lock_session *session = NULL;
    lease *each = NULL;
    DL_FOREACH (service->busy_sessions, session) {
        DL_FOREACH (session->waiting, each) {
            if (each->state == LEASE_WAITING)
                batch_add(each);
        }
    }
}

static bool is_stalled(const lock_service *service)
{
    lock_health health = lock_service_health(service);
    return health.fault || health.stalled_ms >= STALLED_MS;
}

static void linger(lock_service *service)
{
    service->linger_until_ms = clock_now_ms() + LINGER_MS;
    timer_start(service->linger, STALLED_MS);
}

void watchdog_note_stall(lock_session *session)
{
    if (session->waiting && is_stalled(session->service))
        session->may_leave_until_ms = clock_now_ms() + LEAVING_MS;
}

void watchdog_consider_lingering(lock_session *session)
{
    watchdog_note_stall(session);
    if (clock_now_ms() < session->may_leave_until_ms)
        linger(session->service);
}

void watchdog_end_lingering(void *service)
{
    lock_service *self = service;
    if (is_stalled(self))
        linger(self);
    if (clock_now_ms() < self->linger_until_ms) {
        timer_start(self->linger, STALLED_MS);
        return;
    }
    self->linger_until_ms = 0;
    lease *each = NULL;
    DL_FOREACH (self->orphans, each) {
        if (each->due)
            batch_add(each);
    }
}

static void poll_at(waiting_line *line, int64_t now_ms, int64_t delay_ms)
{
    int64_t least_ms = HASH_COUNT(line->service->lines) / MOST_POLLS_PER_MS + 1;
    delay_ms = MAX(MIN(delay_ms, POLL_PERIOD_MS), least_ms);
    if (now_ms + delay_ms < line->poll_at_ms) {
        line->poll_at_ms = now_ms + delay_ms;
        timer_start(line->poll, delay_ms);
    }
}

/* Pub/sub may drop a notice, a dead holder sends none, and neither do other libraries. */
static void on_poll(void *context)
{
    waiting_line *line = context;
    line->poll_at_ms = CLOCK_NEVER;
    poll_at(line, clock_now_ms(), POLL_PERIOD_MS);
    batch_add(line->waiters);
}

/* Waiters nearly always arrive in ticket order, so the search starts from the end. */
static void insert_by_ticket(waiting_line *line, lease *waiter)
{
    lease *before = line->waiters ? line->waiters->line_prev : NULL;
    while (before && before->ticket > waiter->ticket)
        before = before == line->waiters ? NULL : before->line_prev;
    DL_APPEND_ELEM2(line->waiters, before, waiter, line_prev, line_next);
    waiter->line = line;
}

void line_join(lease *waiter, int64_t poll_in_ms)
{
    lock_service *service = waiter->service;
    waiting_line *line = waiter->line;
    if (!line)
        HASH_FIND_STR(service->lines, waiter->claim.names, line);
    if (!line) {
        line = xcalloc(1, sizeof *line);
        line->service = service;
        line->names = xstrdup(waiter->claim.names);
        line->poll = timer_new(service->base, on_poll, line);
        line->poll_at_ms = CLOCK_NEVER;
        HASH_ADD_KEYPTR(hh, service->lines, line->names, strlen(line->names), line);
    }
    if (!waiter->line)
        insert_by_ticket(line, waiter);
    poll_at(line, clock_now_ms(), poll_in_ms);
}

void line_leave(lease *waiter)
{
    waiting_line *line = waiter->line;
    if (!line)
        return;
    waiter->line = NULL;
    DL_DELETE2(line->waiters, waiter, line_prev, line_next);
    if (!line->waiters) {
        HASH_DEL(line->service->lines, line);
        timer_free(line->poll);
        free(line->names);
        free(line);
    }
}
