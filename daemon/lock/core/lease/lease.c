#include "daemon/lock/core/lease/lease.h"

#include <assert.h>
#include <stdlib.h>

#include "daemon/lock/core/lease/due.h"
#include "daemon/lock/core/lease/line.h"
#include "daemon/lock/core/lease/linger.h"
#include "daemon/lock/core/lease/news.h"
#include "daemon/lock/core/lease/seal.h"
#include "daemon/lock/core/lease/share.h"
#include "daemon/lock/core/lease/suspect.h"

enum { BETWEEN_TURNS_MS = 500 }; /* well inside PRESENCE_MS of scripts/layout.lua */

enum { IN_THE_WAY_MS = 250 };

#define TO(state) (1U << LEASE_##state)

static const unsigned allowed_moves[] = {
    [LEASE_WAITING] = TO(OFFERED) | TO(PARKED) | TO(LEAVING) | TO(ENDING) | TO(OVER),
    [LEASE_OFFERED] = TO(WAITING) | TO(PARKED) | TO(HELD) | TO(LEAVING) | TO(ENDING) | TO(OVER),
    [LEASE_PARKED] = TO(WAITING) | TO(LEAVING) | TO(ENDING) | TO(OVER),
    /* Never parked: that would free a lock which the client may be using. */
    [LEASE_RESUMING] = TO(HELD) | TO(ENDING) | TO(OVER),
    [LEASE_HELD] = TO(ENDING) | TO(OVER),
    [LEASE_LEAVING] = TO(OVER),
    [LEASE_ENDING] = TO(OVER),
    [LEASE_OVER] = TO(OVER),
};

void lease_format_id(const lock_session *session, uint64_t number, char out[LEASE_ID_SIZE])
{
    lease_id_format(session->id, session_is_turn(session), number, out);
}

lease *lease_find(const lease_table *table, const char *id)
{
    lease *found = NULL;
    HASH_FIND_STR(table->by_id, id, found);
    return found;
}

static bool is_waiting(const lease *self)
{
    return self->state <= LEASE_PARKED;
}

static lease **list_of(lease *self)
{
    if (!self->session)
        return &self->table->orphans;
    return is_waiting(self) ? &self->session->waiting : &self->session->holding;
}

static void enter_list(lease *self)
{
    lease **list = list_of(self);
    DL_APPEND(*list, self);
    if (!self->session) {
        self->table->orphan_names += self->claim.name_count;
    } else if (is_waiting(self)) {
        self->session->waiting_names += self->claim.name_count;
        self->table->waiting_count++;
        self->partition->waiting_count++;
    }
}

static void leave_list(lease *self)
{
    lease **list = list_of(self);
    DL_DELETE(*list, self);
    if (!self->session) {
        self->table->orphan_names -= self->claim.name_count;
    } else if (is_waiting(self)) {
        self->session->waiting_names -= self->claim.name_count;
        self->table->waiting_count--;
        self->partition->waiting_count--;
    }
}

static void start_watchdog(lease_table *table)
{
    if (wakeup_is_set(&table->watchdog))
        return;
    table->ticked_ms = table->edge->now_ms;
    edge_wake_in(table->edge, &table->watchdog, table->tick_ms);
}

lease *lease_new(lock_session *session, lock_claim *claim, lease_state state)
{
    lease_table *table = session->table;
    lease *self = xcalloc(1, sizeof *self);
    self->table = table;
    self->partition = table_partition_of(table, claim->names);
    self->session = session;
    self->share = share_use(session->share);
    self->share->names += claim->name_count;
    lease_lanes(self)->leases++;
    self->claim = *claim;
    self->state = state;
    self->generation = (uint64_t)claim->generation << GENERATION_SHIFT;
    self->sent = claim->generation > 0;
    self->since_us = table->edge->now_us;
    lease_format_id(session, claim->number, self->id);
    HASH_ADD_STR(table->by_id, id, self);
    enter_list(self);
    table->lease_count++;
    if (session->names == 0)
        DL_APPEND(table->busy_sessions, session);
    session->names += claim->name_count;
    start_watchdog(table);
    return self;
}

static void leave_session(lease *self)
{
    lease_table *table = self->table;
    HASH_DEL(table->by_id, self);
    table->lease_count--;
    self->session->names -= self->claim.name_count;
    if (self->session->names == 0)
        DL_DELETE(table->busy_sessions, self->session);
    self->session = NULL;
}

static void stop_staying(lease *self)
{
    self->table->staying_count -= self->stays;
    self->stays = false;
}

static void destroy(lease *self)
{
    stop_staying(self);
    assert(!self->request);
    due_remove(self);
    leave_list(self);
    wakeup_clear(&self->table->edge->wakeups, &self->timer);
    self->share->names -= self->claim.name_count;
    lease_lanes(self)->leases--;
    share_drop(self->share);
    lock_claim_free(&self->claim);
    free(self->deadlock);
    free(self);
}

/* After a TTL, Redis forgets it anyway. */
static void await_expiry(lease *self)
{
    int64_t ttl_ms = MAX(self->claim.ttl_ms, self->table->edge->config->lease_ttl_ms);
    lease_await(self, NULL, NULL, self->table->edge->now_ms + ttl_ms);
}

void lease_set_unconfirmed(lease *self, bool unconfirmed)
{
    lease **list = &self->partition->unconfirmed;
    if (unconfirmed && !self->unconfirmed_prev) {
        DL_APPEND2(*list, self, unconfirmed_prev, unconfirmed_next);
    } else if (!unconfirmed && self->unconfirmed_prev) {
        DL_DELETE2(*list, self, unconfirmed_prev, unconfirmed_next);
        self->unconfirmed_prev = NULL;
    }
}

void lease_move(lease *self, lease_state state)
{
    assert(allowed_moves[self->state] & 1U << state);
    if (!self->sent && state >= LEASE_LEAVING && !self->request)
        state = LEASE_OVER;
    line_leave(self);
    lease_set_unconfirmed(self, false);
    bool stays = is_waiting(self) && state <= LEASE_PARKED; /* keeps its place in the list */
    if (!stays) {
        leave_list(self);
        suspect_free(self->suspect);
        self->suspect = NULL;
    }
    if (state >= LEASE_LEAVING && self->session)
        leave_session(self);
    self->state = state;
    if (!stays)
        enter_list(self);

    if (state == LEASE_OVER && !self->in_flight) {
        destroy(self);
    } else if (state == LEASE_OVER || state == LEASE_OFFERED || state == LEASE_HELD) {
        due_remove(self);
    } else {
        due_add(self);
        if (state >= LEASE_LEAVING && !self->request)
            await_expiry(self);
    }
}

void lease_leave_soon(lease *self)
{
    lease_move(self, LEASE_LEAVING); /* a turn's lease counts as sent, so this does not free it */
    due_remove(self);
    self->stays = true;
    self->table->staying_count++;
    lease_await(self, NULL, NULL, self->table->edge->now_ms + BETWEEN_TURNS_MS);
}

static void time_out(lease *self)
{
    bool is_turn = session_is_turn(self->session);
    bool has_next = self->session->client.turn.has_next;
    /* Cron waits in short turns, between which it looks for another host's run. */
    if (!self->claim.is_cron && !has_next)
        metrics_add(self->table->edge->meters, METRIC_LOCK_TIMEOUTS, 1);
    if (is_turn && self->ticket != 0) {
        news_tell(self, BATON__NEWS_KIND__NEWS_QUEUED);
        news_flush(self->session);
    }
    lease_refuse(self, BATON__STATUS__STATUS_TIMEOUT, "the lock was not free in time");
    if (has_next)
        lease_leave_soon(self);
    else
        lease_move(self, is_turn ? LEASE_LEAVING : LEASE_ENDING);
}

bool lease_has_place(const lease *self)
{
    return self->ticket != 0 || self->shown_ticket != 0;
}

static void on_timer(void *context)
{
    lease *self = context;
    const epoch_keeper *epoch = self->partition->epoch;
    int64_t now_ms = self->table->edge->now_ms;
    bool blames_redis =
        epoch_is_ready(epoch) && epoch_unready_ms(epoch) == 0 && !self->unconfirmed_prev;
    const char *fault = blames_redis ? "Redis did not answer in time" : epoch_fault(epoch);
    bool queued = is_waiting(self) && lease_has_place(self) && self->wait_until_ms != 0;
    bool late = now_ms >= self->deadline_ms;
    if (queued && (late || (now_ms >= self->wait_until_ms && self->state != LEASE_OFFERED))) {
        if (epoch_stalled_ms(epoch) >= UNREADY_PATIENCE_MS)
            lease_give_up(self, fault);
        else
            time_out(self);
    } else if (!late) {
        lease_set_timer(self);
    } else if (self->request) {
        lease_give_up(self, fault);
    } else if (self->stays && self->state == LEASE_LEAVING) {
        stop_staying(self);
        linger_if_stalled(self->partition);
        due_add(self);
        await_expiry(self);
    } else {
        lease_move(self, LEASE_OVER);
    }
}

void lease_set_timer(lease *self)
{
    bool queued =
        (self->state == LEASE_WAITING || self->state == LEASE_PARKED) && lease_has_place(self);
    int64_t at_ms = queued && self->wait_until_ms ? MIN(self->wait_until_ms, self->deadline_ms)
                                                  : self->deadline_ms;
    int64_t delay_ms = at_ms - self->table->edge->now_ms;
    self->timer.ring = on_timer;
    self->timer.context = self;
    edge_wake_in(self->table->edge, &self->timer, MAX(delay_ms, 1));
}

void lease_await(lease *self, lock_answer *answer, void *request, int64_t deadline_ms)
{
    assert(!self->request);
    self->answer = answer;
    self->request = request;
    self->deadline_ms = deadline_ms;
    lease_set_timer(self);
}

static void lease_reply(lease *self, Baton__Reply *reply)
{
    void *request = self->request;
    if (!request)
        return;
    self->request = NULL;
    wakeup_clear(&self->table->edge->wakeups, &self->timer);
    self->answer(request, reply);
}

void lease_refuse(lease *self, Baton__Status status, const char *message)
{
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = self->deadlock ? BATON__STATUS__STATUS_DEADLOCK : status;
    reply.message = self->deadlock ? self->deadlock : (char *)message;
    lease_reply(self, &reply);
}

void lease_give_up(lease *self, const char *message)
{
    lease_refuse(self, BATON__STATUS__STATUS_UNAVAILABLE, message);
    if (self->state == LEASE_ENDING)
        await_expiry(self);
    else if (is_waiting(self) && self->session->client.turn.has_next && lease_has_place(self))
        lease_leave_soon(self);
    else if (is_waiting(self) && session_is_turn(self->session))
        lease_move(self, LEASE_LEAVING); /* the next turn finds its place */
    else
        lease_move(self, is_waiting(self) ? LEASE_ENDING : LEASE_OVER);
}

bool lease_give_up_if_in_the_way(lease *self)
{
    const epoch_keeper *epoch = self->partition->epoch;
    if (self->table->partition_count == 1 || self->state != LEASE_RESUMING ||
        !session_is_turn(self->session) || epoch_stalled_ms(epoch) < IN_THE_WAY_MS)
        return false;
    lease_give_up(self, epoch_unready_ms(epoch) > 0 ? epoch_fault(epoch)
                                                    : "Redis did not answer in time");
    return true;
}

void lease_end_deadlock(lease *self, const char *message)
{
    self->deadlock = xstrdup(message);
    self->deadline_ms = MIN(self->deadline_ms, self->table->edge->now_ms + UNREADY_PATIENCE_MS);
    lease_move(self, LEASE_ENDING); /* it has a request, so this does not free it */
    lease_set_timer(self);
}

void lease_lose(lease *self, const char *reason)
{
    metrics_add(self->table->edge->meters, METRIC_LEASES_LOST, 1);
    edge_log(self->table->edge, LEVEL_WARNING, "lease_lost", "the lease on '%s' is lost: %s",
             self->claim.names, reason);
    if (self->request)
        lease_refuse(self, BATON__STATUS__STATUS_LOST, reason);
    else
        news_tell(self, BATON__NEWS_KIND__NEWS_LOST);
    lease_move(self, LEASE_OVER);
}

void lease_send_grant(lease *self)
{
    Baton__Grant grant = BATON__GRANT__INIT;
    grant.token = self->token;
    grant.receipt = seal_receipt(self);
    grant.ttl_ms = (uint32_t)self->claim.ttl_ms;
    grant.echo_ms = self->session->echo_ms;
    grant.valid_ms = (uint64_t)MAX(self->valid_until_ms - self->session->heard_ms, 0);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_GRANT;
    reply.grant = &grant;
    lease_move(self, LEASE_HELD);
    lease_reply(self, &reply);
}

int64_t lease_next_ttl_ms(const lease *self)
{
    if (self->claim.max_hold_ms == 0 || is_waiting(self))
        return self->claim.ttl_ms;
    int64_t held_ms = self->table->edge->now_ms - self->since_us / 1000;
    return MIN(self->claim.ttl_ms, self->claim.max_hold_ms - held_ms);
}
