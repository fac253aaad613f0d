#include "daemon/lock/core/lease/session.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/duration.h"
#include "daemon/lock/core/lease/due.h"
#include "daemon/lock/core/lease/lease.h"
#include "daemon/lock/core/lease/linger.h"
#include "daemon/lock/core/lease/news.h"
#include "daemon/lock/core/lease/share.h"
#include "daemon/lock/core/lease/suspect.h"
#include "daemon/lock/core/lease/watchdog.h"

lock_session *session_open(lease_table *table, const lock_client *client)
{
    lock_session *self = xcalloc(1, sizeof *self);
    self->table = table;
    self->client = *client;
    self->is_local = client->news == NULL;
    self->share = share_new(table);
    self->identity =
        xprintf("%s\t%s\t%" PRIu32 "\t", table->edge->config->node, client->host, client->pid);
    news_open(self);
    if (!session_id_make(client->secret.data, client->secret.len, self->id))
        out_of_memory();
    return self;
}

/* Leases that are ending count too: a client can end them faster than Redis hears of it. */
static size_t most_unfinished_names(const lease_table *table)
{
    return 2 * (size_t)table->edge->config->limits.locks;
}

/* Or a client could pile up releases by reconnecting. Those leases end by their TTL. */
static void drop_backlog(const lock_session *self, const fair_lane *requests)
{
    fair_item *each = NULL;
    fair_item *following = NULL;
    DL_FOREACH_SAFE (requests->items, each, following) {
        lease *ending = CONTAINER_OF(each, lease, turn);
        if (ending->state == LEASE_ENDING &&
            self->table->orphan_names > most_unfinished_names(self->table)) {
            lease_refuse(ending, BATON__STATUS__STATUS_UNAVAILABLE, "the connection has closed");
            lease_move(ending, LEASE_OVER);
        }
    }
}

void session_close(lock_session *self, bool keep_places)
{
    static const char closed[] = "the connection has closed";
    /* While the majority is silent, a waiter may have a grant that nobody will use. */
    for (const lease *each = self->waiting; each; each = each->next)
        keep_places &= partition_sight(each->partition)->unconfirmed_ms == 0;
    /* Nor need a turn's client come back. It finds its place again if it does. */
    keep_places &= !session_is_turn(self);
    if (self->waiting && !keep_places)
        linger_consider(self);
    while (self->waiting) {
        lease_refuse(self->waiting, BATON__STATUS__STATUS_UNAVAILABLE, closed);
        lease_move(self->waiting, keep_places ? LEASE_OVER : LEASE_LEAVING);
    }
    while (self->holding) {
        lease_refuse(self->holding, BATON__STATUS__STATUS_UNAVAILABLE, closed);
        lease_move(self->holding, LEASE_OVER);
    }
    for (size_t i = 0; i < self->table->partition_count; i++)
        drop_backlog(self, &self->share->to[i].requests);
    news_close(self);
    share_drop(self->share);
    free(self->identity);
    free(self);
}

void session_take_back(lock_session *self)
{
    while (self->holding) {
        lease_refuse(self->holding, BATON__STATUS__STATUS_UNAVAILABLE, "the grant was taken back");
        lease_move(self->holding, LEASE_ENDING);
    }
}

void session_heartbeat(lock_session *self)
{
    linger_note_stall(self);
    watchdog_sweep(self, true);
}

/* A partition that is down for all daemons must not drive off the clients that have no use for it.
 */
int64_t session_stalled_ms(const lock_session *self)
{
    int64_t least_ms = NEVER_MS;
    int64_t own_ms = 0;
    for (size_t i = 0; i < self->table->partition_count; i++) {
        int64_t stalled_ms = epoch_stalled_ms(self->table->partitions[i].epoch);
        least_ms = MIN(least_ms, stalled_ms);
        if (self->share->to[i].leases > 0)
            own_ms = MAX(own_ms, stalled_ms);
    }
    return MAX(least_ms, own_ms);
}

void session_give_up_waiting(lock_session *self, const char *reason)
{
    while (self->waiting)
        lease_give_up(self->waiting, reason);
}

static lease *find_own(const lock_session *session, uint64_t number)
{
    char id[LEASE_ID_SIZE];
    lease_format_id(session, number, id);
    return lease_find(session->table, id);
}

static bool has_backlog(const lock_session *session, failure *why)
{
    return !session->is_local && session->share->names >= most_unfinished_names(session->table) &&
           !fail(why, "this client has more releases on their way than limits.locks allows");
}

static bool within_limits(const lock_session *session, const lock_claim *claim, bool waits,
                          failure *why)
{
    const limit_settings *limits = &session->table->edge->config->limits;
    if (session->is_local)
        return true;
    if (session->names + claim->name_count > (size_t)limits->locks)
        return fail(why,
                    "this client would hold or wait for more than %" PRId64
                    " names, which is limits.locks",
                    limits->locks);
    if (waits && session->waiting_names + claim->name_count > (size_t)limits->waiters)
        return fail(
            why, "this client would wait for more than %" PRId64 " names, which is limits.waiters",
            limits->waiters);
    return !has_backlog(session, why);
}

/* The turns of one lease may overlap, but its notices can reach only one that waits. */
static void replace_waiting_turn(lock_session *session, uint64_t number)
{
    lease *earlier = find_own(session, number);
    if (!earlier || earlier->state > LEASE_PARKED)
        return;
    lease_refuse(earlier, BATON__STATUS__STATUS_UNAVAILABLE,
                 "another request with the same id has taken over this wait");
    lease_leave_soon(earlier);
}

/* A new lease for the claim, in place of one that an earlier connection left here; or a refusal. */
static lease *admit(lock_session *session, lock_claim *claim, lease_state state, bool waits,
                    void *request)
{
    lease *earlier = session_is_turn(session) ? NULL : find_own(session, claim->number);
    Baton__Status refusal = BATON__STATUS__STATUS_OK;
    failure why;
    if (!lock_claim_fits_partition(claim, session->table->partition_count, &why)) {
        refusal = BATON__STATUS__STATUS_INVALID;
    } else if (earlier && earlier->claim.generation >= claim->generation) {
        refusal = BATON__STATUS__STATUS_CONFLICT;
        fail(&why, "lease %" PRIu64 " is in use; to send it again, raise its generation",
             claim->number);
    } else if (!within_limits(session, claim, waits, &why)) {
        refusal = BATON__STATUS__STATUS_LIMIT;
        metrics_add(session->table->edge->meters, METRIC_LIMIT_REFUSALS, 1);
    }
    if (refusal != BATON__STATUS__STATUS_OK) {
        lock_claim_free(claim);
        answer_with_status(session->client.answer, request, refusal, why.text);
        return NULL;
    }
    if (earlier) {
        lease_refuse(earlier, BATON__STATUS__STATUS_CONFLICT,
                     "a newer generation of this claim exists");
        lease_move(earlier, LEASE_OVER);
    }
    if (session_is_turn(session)) {
        /* Never twice the same: the parking of its last wait may still be on its way. */
        lock_turn *turn = &session->client.turn;
        claim->generation = turn->nonce = turn->nonce % INT32_MAX + 1;
    }
    if (session_is_turn(session) && state == LEASE_WAITING)
        replace_waiting_turn(session, claim->number);
    return lease_new(session, claim, state);
}

void session_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                     int64_t deadline_ms, void *request)
{
    lease_table *table = session->table;
    metrics_add(table->edge->meters, METRIC_LOCK_REQUESTS, 1);
    suspect *holdings = NULL;
    failure why;
    if (!suspect_read(details, &holdings, &why)) {
        lock_claim_free(claim);
        answer_with_status(session->client.answer, request, BATON__STATUS__STATUS_INVALID,
                           why.text);
        return;
    }
    lease *self = admit(session, claim, LEASE_WAITING, details->wait_ms > 0, request);
    if (!self) {
        suspect_free(holdings);
        return;
    }
    self->suspect = holdings;
    if (details->wait_ms > 0) {
        self->wait_until_ms =
            self->since_us / 1000 + (int64_t)MIN(details->wait_ms, (uint64_t)DURATION_MAX_MS);
        self->shown_ticket = self->generation > 0 ? details->ticket : 0; /* a new claim has none */
        self->told = self->shown_ticket != 0;
    }
    lease_await(self, session->client.answer, request, deadline_ms);
    if (!lease_has_place(self) && epoch_unready_ms(self->partition->epoch) >= UNREADY_PATIENCE_MS)
        lease_give_up(self, epoch_fault(self->partition->epoch));
    else
        due_add(self);
}

void session_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                    int64_t deadline_ms, void *request)
{
    lease *self = admit(session, claim, LEASE_RESUMING, false, request);
    if (!self)
        return;
    self->sent = true;
    self->token = details->token;
    self->receipt = details->receipt;
    self->since_us -= 1000 * (int64_t)MIN(details->held_ms, (uint64_t)DURATION_MAX_MS);
    lease_await(self, session->client.answer, request, deadline_ms);
    if (!lease_give_up_if_in_the_way(self))
        due_add(self);
}

void session_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                     void *request)
{
    failure why;
    uint64_t token = session->client.turn.token;
    lease *self = token ? NULL : find_own(session, claim->number);
    if (self) {
        lock_claim_free(claim);
        if (self->state == LEASE_HELD) {
            int64_t now_us = session->table->edge->now_us;
            metrics_observe(session->table->edge->meters, METRIC_LOCK_HOLD_US,
                            now_us - self->since_us);
            pacing_note_release(&session->table->pacing, self->since_us, now_us);
        } else {
            again = true; /* calling off a wait is no loss */
        }
        lease_refuse(self, BATON__STATUS__STATUS_LOST, "the client released it");
    } else if (has_backlog(session, &why)) {
        lock_claim_free(claim);
        metrics_add(session->table->edge->meters, METRIC_LIMIT_REFUSALS, 1);
        answer_with_status(session->client.answer, request, BATON__STATUS__STATUS_LIMIT, why.text);
        return;
    } else {
        self = lease_new(session, claim, LEASE_HELD);
        self->token = token;
        self->ends_grant = token != 0;
    }
    self->generation = GENERATION_FINAL;
    self->unsure = again;
    self->sent = true;
    if (request)
        lease_await(self, session->client.answer, request, deadline_ms);
    lease_move(self, LEASE_ENDING);
}
