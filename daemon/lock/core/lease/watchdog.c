#include "daemon/lock/core/lease/watchdog.h"

#include "daemon/lock/core/lease/batch.h"
#include "daemon/lock/core/lease/due.h"
#include "daemon/lock/core/lease/lease.h"
#include "daemon/lock/core/lease/news.h"
#include "daemon/lock/core/lease/offer.h"
#include "proto/lease_timing.h"

enum {
    PRESENCE_PERIOD_MS = 200, /* well inside PRESENCE_MS of scripts/layout.lua */
    LONGEST_TICK_MS = 100,
};

static void sweep_holders(lock_session *session, bool renew, int64_t now_ms)
{
    lease *each = NULL;
    lease *following = NULL;
    DL_FOREACH_SAFE (session->holding, each, following) {
        if (each->state != LEASE_HELD)
            continue;
        const epoch_keeper *epoch = each->partition->epoch;
        bool over_limit = lease_next_ttl_ms(each) <= 0;
        if (over_limit || (now_ms >= each->valid_until_ms && !each->broken))
            lease_lose(each, over_limit ? "it reached its limit on holding"
                                        : "it was not renewed in time");
        else if (renew && !each->in_flight && !each->broken &&
                 (now_ms >= each->renew_at_ms || each->epoch != epoch_number(epoch)) &&
                 epoch_is_ready(epoch))
            due_add(each);
    }
}

static void attend_waiter(lease *waiter, int64_t now_ms)
{
    if (waiter->ticket != 0 && !waiter->told) {
        waiter->told = true;
        news_tell(waiter, BATON__NEWS_KIND__NEWS_QUEUED);
    }
    if (waiter->state == LEASE_OFFERED) {
        waiter->probing = false;
        offer_try_deliver(waiter);
    } else if (waiter->state == LEASE_PARKED) {
        /* It returns once the parking has been sent, which gives back a grant that was broken. */
        if (!waiter->due && !epoch_is_left_out(waiter->partition->epoch))
            lease_move(waiter, LEASE_WAITING);
    } else if (waiter->line && !waiter->in_flight && now_ms >= waiter->renew_at_ms) {
        due_add(waiter);
    }
}

void watchdog_sweep(lock_session *session, bool renew)
{
    int64_t now_ms = session->table->edge->now_ms;
    session->swept_ms = now_ms;
    sweep_holders(session, renew, now_ms);
    lease *each = NULL;
    lease *following = NULL;
    DL_FOREACH_SAFE (renew ? session->waiting : NULL, each, following)
        attend_waiter(each, now_ms);
}

static bool has_fault(const lock_partition *partition)
{
    return epoch_unready_ms(partition->epoch) >= UNREADY_PATIENCE_MS;
}

/* A fault ends the waits that have no place in a queue to lose. */
static void check_waiters(lock_session *session, bool is_silent)
{
    lease *each = NULL;
    lease *following = NULL;
    DL_FOREACH_SAFE (session->waiting, each, following) {
        const epoch_keeper *epoch = each->partition->epoch;
        bool is_faulty = has_fault(each->partition);
        bool is_stuck = each->state == LEASE_WAITING || each->unconfirmed_prev;
        bool stands_aside = is_silent || (is_faulty && epoch_is_left_out(epoch));
        if (is_faulty && !lease_has_place(each) && is_stuck)
            lease_give_up(each, epoch_fault(epoch));
        else if (stands_aside && each->state != LEASE_PARKED && each->sent)
            lease_move(each, LEASE_PARKED);
    }
}

static void tick(void *table)
{
    lease_table *self = table;
    int64_t now_ms = self->edge->now_ms;
    /* After this process has stood still, its clients' heartbeats are still unread. */
    bool stood_still = now_ms - self->ticked_ms > 3 * self->tick_ms;
    self->ticked_ms = now_ms;
    bool fault = false;
    for (size_t i = 0; i < self->partition_count; i++)
        fault |= self->partitions[i].waiting_count > 0 && has_fault(&self->partitions[i]);
    lock_session *each = NULL;
    lock_session *following = NULL;
    DL_FOREACH_SAFE (self->busy_sessions, each, following) {
        bool silent =
            !each->is_local && !stood_still && now_ms - each->heard_ms > WAITER_SILENCE_MS;
        if (each->holding && lease_give_up_if_in_the_way(each->holding))
            continue;
        if (silent || fault)
            check_waiters(each, silent);
        if (each->is_local || now_ms - each->swept_ms > WAITER_SILENCE_MS)
            watchdog_sweep(each, each->is_local);
    }
    for (size_t i = 0; i < self->partition_count; i++) {
        lock_partition *partition = &self->partitions[i];
        if (partition->waiting_count > 0 && now_ms - partition->last_batch_ms >= PRESENCE_PERIOD_MS)
            batch_send_presence(partition);
    }
    if (self->busy_sessions)
        edge_wake_in(self->edge, &self->watchdog, self->tick_ms);
}

void watchdog_init(lease_table *table)
{
    table->watchdog = (wakeup){.ring = tick, .context = table};
    table->tick_ms = MIN(lease_heartbeat_ms(table->edge->config->lease_ttl_ms), LONGEST_TICK_MS);
}
