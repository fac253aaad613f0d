#include "daemon/lock/core/lease/results.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/duration.h"
#include "daemon/lock/core/epoch/token.h"
#include "daemon/lock/core/lease/due.h"
#include "daemon/lock/core/lease/lease.h"
#include "daemon/lock/core/lease/line.h"
#include "daemon/lock/core/lease/news.h"
#include "daemon/lock/core/lease/offer.h"
#include "daemon/lock/core/lease/seal.h"
#include "daemon/lock/core/lease/suspect.h"
#include "proto/lease_timing.h"

/* As in scripts/batch.lua. */
enum {
    RESULT_UNKNOWN,
    RESULT_GRANTED,
    RESULT_HELD,
    RESULT_QUEUED,
    RESULT_BUSY,
    RESULT_SUPERSEDED,
    RESULT_GONE,
    RESULT_BROKEN,
    RESULT_DISAGREES,
    RESULT_FULL,
    RESULT_DONE,
    RESULT_AGAIN,
    RESULT_CANCELLED,
};

/* A client heard from this recently is taken to be there when a busy lock reaches it. */
enum { HEARD_JUST_NOW_MS = 100 };

/* Redis started a TTL of `ttl_ms` no earlier than `from_ms`. */
static void promise(lease *self, int64_t from_ms, int64_t ttl_ms)
{
    const lease_table *table = self->table;
    int64_t until_ms = from_ms + lease_trusted_ms(ttl_ms);
    /* Cut off together with an old primary, we must stop before a new one grants anything. */
    int64_t confirmed_ms = partition_sight(self->partition)->confirmed_ms;
    int64_t longest_ms = MAX(table->edge->config->lease_ttl_ms, self->claim.ttl_ms);
    if (confirmed_ms != NEVER_MS)
        until_ms = MIN(until_ms, confirmed_ms + lease_trusted_ms(longest_ms));
    self->valid_until_ms = MAX(self->valid_until_ms, until_ms);
    self->renew_at_ms = MIN(from_ms, confirmed_ms) + lease_renew_after_ms(self->claim.ttl_ms);
}

/* `from_ms` is 0 for an offer that has yet to be confirmed. */
static void take_offer(lease *self, uint64_t token, int64_t from_ms, bool probe)
{
    if (self->state == LEASE_WAITING) {
        lease_move(self, LEASE_OFFERED);
        self->probing =
            !self->session->is_local &&
            (probe || self->table->edge->now_ms - self->session->heard_ms > HEARD_JUST_NOW_MS);
        if (self->probing)
            news_tell(self, BATON__NEWS_KIND__NEWS_OFFERED);
        self->token = 0;
    }
    if (self->token != token) {
        self->valid_until_ms = 0;
        self->offered_ms = self->table->edge->now_ms;
    }
    self->token = token;
    self->epoch = token_epoch(token);
    if (from_ms != 0)
        promise(self, from_ms, self->claim.ttl_ms);
    offer_try_deliver(self);
}

static void stay_queued(lease *self, const operation_result *result)
{
    if (self->state == LEASE_OFFERED) { /* the notice overtook this reply, or is out of date */
        offer_try_deliver(self);
        return;
    }
    self->told = self->told && self->ticket == result->first;
    self->ticket = result->first;
    self->shown_ticket = 0;
    self->renew_at_ms = result->sent_ms + lease_renew_after_ms(self->claim.ttl_ms);
    line_join(self, (int64_t)result->second);
    suspect_note_queued(self);
    lease_set_timer(self);
}

static void refuse_claim(lease *self, const operation_result *result)
{
    failure why;
    Baton__Status status = BATON__STATUS__STATUS_BUSY;
    if (result->code == RESULT_DISAGREES) {
        status = BATON__STATUS__STATUS_CONFLICT;
        fail(&why,
             "the semaphore is in use with %" PRIu64
             " permits, not %s; every caller must give the same number",
             result->first, self->claim.kind);
    } else if (result->code == RESULT_FULL) {
        status = BATON__STATUS__STATUS_UNAVAILABLE;
        fail(&why, "Redis is out of memory (OOM), so no new lock is granted; raise its maxmemory");
    } else if (result->recovering) {
        fail(&why, "%sRedis lost its data, so no lock is granted for another %s",
             redis_partition_label(&self->table->edge->config->redis, self->partition->number).text,
             duration_format_roughly(epoch_recovery_ms(self->partition->epoch)).text);
    } else {
        fail(&why, "the lock is busy");
    }
    lease_refuse(self, status, why.text);
    lease_move(self, LEASE_OVER);
}

static void end_wait(lease *self, const char *reason)
{
    lease_refuse(self, BATON__STATUS__STATUS_LOST, reason);
    lease_move(self, LEASE_LEAVING);
}

static void apply_to_waiter(lease *self, const operation_result *result)
{
    bool waited = self->state == LEASE_WAITING && self->line;
    switch (result->code) {
    case RESULT_GRANTED:
    case RESULT_HELD:
        if (waited)
            metrics_add(
                self->table->edge->meters,
                result->code == RESULT_HELD ? METRIC_LOCK_HANDOFFS : METRIC_LOCK_POLL_GRANTS, 1);
        take_offer(self, token_pack(result->first, result->second), result->sent_ms, waited);
        break;
    case RESULT_QUEUED:
        stay_queued(self, result);
        break;
    case RESULT_BROKEN:
        if (result->first != 0) /* another turn may have delivered it */
            end_wait(self, "an operator has broken the lease of this id: stop, and release it");
        else /* before the client knew of it: give it back, and queue again */
            lease_move(self, LEASE_PARKED);
        break;
    case RESULT_CANCELLED:
        end_wait(self, "this id has been cancelled; a new attempt needs a new one");
        break;
    case RESULT_AGAIN: /* the script had no time to clear all the dead out of its way */
        due_add(self);
        break;
    case RESULT_GONE: /* the offer ran out */
        if (self->state == LEASE_OFFERED)
            lease_move(self, LEASE_WAITING);
        break;
    default:
        refuse_claim(self, result);
    }
}

static void mark_broken(lease *self)
{
    /* Redis has not confirmed the token that the client names, and a grant would sign it. */
    if (self->state == LEASE_RESUMING && self->receipt != seal_receipt(self)) {
        lease_lose(self, "an operator has broken it");
        return;
    }
    if (self->state == LEASE_RESUMING)
        lease_send_grant(self); /* of no further time */
    if (!self->broken)
        news_tell(self, BATON__NEWS_KIND__NEWS_BROKEN);
    self->broken = true;
}

static void apply_to_holder(lease *self, const operation_result *result)
{
    bool holds = result->code == RESULT_HELD || result->code == RESULT_GRANTED;
    if (holds && token_pack(result->first, result->second) == self->token) {
        self->epoch = result->epoch;
        promise(self, result->sent_ms, self->in_flight_ttl_ms);
        if (self->state == LEASE_RESUMING)
            lease_send_grant(self);
        else
            news_tell(self, BATON__NEWS_KIND__NEWS_RENEWED);
    } else if (result->code == RESULT_BROKEN) {
        mark_broken(self);
    } else if (result->operation != OPERATION_RESUME && self->epoch != result->epoch) {
        due_add(self); /* it was delivered as the epoch changed, and must be reclaimed */
    } else if (result->operation != OPERATION_ACQUIRE) {
        metrics_add(self->table->edge->meters, METRIC_RENEWALS_FAILED, 1);
        lease_lose(self, "Redis no longer has it");
    }
}

static void apply_to_ending(lease *self, const operation_result *result)
{
    /* Missing from Redis is no loss if an earlier try removed it, or if Redis forgot everything. */
    if (result->code == RESULT_GONE && !self->unsure && !result->recovering)
        lease_refuse(self, BATON__STATUS__STATUS_LOST,
                     "the lease had ended before it was released");
    else
        lease_refuse(self, BATON__STATUS__STATUS_OK, "");
    lease_move(self, LEASE_OVER);
}

static bool is_release(lease_operation operation)
{
    return operation == OPERATION_RELEASE || operation == OPERATION_RELEASE_GRANT;
}

static void apply_unknown(lease *self, const operation_result *result)
{
    if (is_release(result->operation))
        self->unsure = true;
    if (self->state == LEASE_HELD) /* the next heartbeat tries again */
        metrics_add(self->table->edge->meters, METRIC_RENEWALS_FAILED, 1);
    else
        due_add(self);
}

void results_apply(lease *self, const operation_result *result)
{
    bool lets_go = is_release(result->operation) || result->operation == OPERATION_PARK;
    if (self->due)
        due_add(self);
    if (self->state == LEASE_OVER) {
        lease_move(self, LEASE_OVER);
    } else if (result->code == RESULT_UNKNOWN) {
        apply_unknown(self, result);
    } else if (self->state >= LEASE_LEAVING) {
        if (lets_go && !self->due)
            apply_to_ending(self, result);
    } else if (result->code == RESULT_SUPERSEDED) {
        lease_refuse(self, BATON__STATUS__STATUS_CONFLICT,
                     "a newer generation of this claim exists");
        lease_move(self, LEASE_OVER);
    } else if (self->state == LEASE_RESUMING || self->state == LEASE_HELD) {
        apply_to_holder(self, result);
    } else if (self->state != LEASE_PARKED && !lets_go) {
        apply_to_waiter(self, result);
    }
}

/* "grant ID GENERATION EPOCH COUNTER FROM_MS CAUSE", from the generation on. */
static void apply_grant(lease *self, const char *details)
{
    char *at = NULL;
    uint64_t generation = strtoull(details, &at, 10);
    uint64_t epoch = strtoull(at, &at, 10);
    uint64_t counter = strtoull(at, &at, 10);
    int64_t from_ms = strtoll(at, &at, 10);
    bool current = generation >> GENERATION_SHIFT == self->claim.generation &&
                   generation >= self->parked_generation &&
                   epoch == epoch_number(self->partition->epoch);
    if (self->state != LEASE_WAITING || !current)
        return;
    metrics_add(self->table->edge->meters,
                strcmp(at, " poll") == 0 ? METRIC_LOCK_POLL_GRANTS : METRIC_LOCK_HANDOFFS, 1);
    take_offer(self, token_pack(epoch, counter), from_ms, strcmp(at, " busy") != 0);
}

void results_apply_notice(lease_table *table, const char *notice)
{
    const char *word = notice + strcspn(notice, " ");
    size_t length = *word ? strcspn(++word, " ") : 0;
    char id[LEASE_ID_SIZE] = "";
    memcpy(id, word, MIN(length, sizeof id - 1));
    lease *found = lease_find(table, id);
    if (found && strncmp(notice, "grant ", 6) == 0)
        apply_grant(found, word + length);
    else if (found && strncmp(notice, "turn ", 5) == 0 && found->state == LEASE_WAITING)
        due_add(found);
    else if (found && strncmp(notice, "broken ", 7) == 0 && found->state == LEASE_HELD)
        mark_broken(found);
}
