#include "daemon/lock/core/lease/suspect.h"

#include <stdlib.h>

#include "proto/holding.h"
#include "proto/lease_timing.h"

/* From the moment at which it is queued. Each round may be up to a rest late.
 *
 *   0            0.4 s           0.8 s        1.1 s     1.4 s
 *   |--------------|---------------|------------|---------|----
 *                  its pins        its first search, and so on
 *
 * So whoever searches sees the pins of all earlier waiters, and with them the earlier victims. */
enum { PIN_AFTER_MS = 400, SEARCH_AFTER_MS = 800, PERIOD_MS = 300 };

static bool read_held(const Baton__HeldLease *message, held_lease *out, failure *why)
{
    if (!message->claim || message->id.len == 0 || message->id.len >= LEASE_ID_SIZE)
        return fail(why, "it lacks its id or its claim");
    memcpy(out->id, message->id.data, message->id.len);
    out->token = message->token;
    out->receipt = message->receipt;
    Baton__Claim signed_part = BATON__CLAIM__INIT;
    signed_part.names = message->claim->names;
    signed_part.n_names = message->claim->n_names;
    signed_part.mode = message->claim->mode;
    signed_part.permits = message->claim->permits;
    return lock_claim_read(&signed_part, LEASE_LEAST_TTL_MS, &out->claim, why);
}

bool suspect_read(const Baton__Acquire *details, suspect **out, failure *why)
{
    *out = NULL;
    if (details->n_holding == 0 || details->wait_ms == 0)
        return true;
    size_t name_count = 0;
    for (size_t i = 0; i < details->n_holding; i++)
        name_count += details->holding[i]->claim ? details->holding[i]->claim->n_names : 0;
    if (details->n_holding > HOLDING_MAX_LEASES || name_count > HOLDING_MAX_NAMES)
        return fail(why, "a waiter may say that it holds at most %d leases, of %d names in all",
                    HOLDING_MAX_LEASES, HOLDING_MAX_NAMES);
    suspect *self = xcalloc(1, sizeof *self + details->n_holding * sizeof self->held[0]);
    self->name_count = name_count;
    for (; self->count < details->n_holding; self->count++) {
        if (!read_held(details->holding[self->count], &self->held[self->count], why)) {
            suspect_free(self);
            return fail(why, "a lease that the waiter says it holds is not valid: %s", why->text);
        }
    }
    *out = self;
    return true;
}

void suspect_free(suspect *self)
{
    if (!self)
        return;
    if (self->waiter)
        wakeup_clear(&self->waiter->table->edge->wakeups, &self->timer);
    fair_queue_remove(&self->turn);
    for (size_t i = 0; i < self->count; i++)
        lock_claim_free(&self->held[i].claim);
    free(self);
}

static void on_due(void *context)
{
    suspect *self = context;
    lease *waiter = self->waiter;
    lease_table *table = waiter->table;
    size_t cost = waiter->claim.name_count + self->name_count;
    self->due_ms = table->edge->now_ms;
    if (self->was_searched)
        fair_queue_add(&table->suspects, &waiter->share->suspects, &self->turn, cost);
    else
        fair_queue_add(&table->new_suspects, &waiter->share->new_suspects, &self->turn, cost);
    if (!wakeup_is_set(&table->search))
        edge_wake_in(table->edge, &table->search, 0);
}

void suspect_note_queued(lease *waiter)
{
    suspect *self = waiter->suspect;
    if (!self || wakeup_is_set(&self->timer) || self->turn.lane)
        return;
    /* The wait may have begun in an earlier turn, or on another daemon, and only its ticket says
     * when. One that lies ahead is from another clock, and may be of any age. */
    uint64_t now_us = epoch_redis_now_us(waiter->partition->epoch);
    int64_t waited_ms = llabs((int64_t)(now_us - waiter->ticket) / 1000);
    self->waiter = waiter;
    self->timer = (wakeup){.ring = on_due, .context = self};
    self->ripe_ms = waiter->table->edge->now_ms + SEARCH_AFTER_MS - waited_ms;
    edge_wake_in(waiter->table->edge, &self->timer, MAX(PIN_AFTER_MS - waited_ms, 0));
}

bool suspect_any_due(const lease_table *table)
{
    return table->suspects.count + table->new_suspects.count > 0;
}

suspect *suspect_take(lease_table *table, bool prefers_new)
{
    while (suspect_any_due(table)) {
        bool is_new = prefers_new ? table->new_suspects.count > 0 : table->suspects.count == 0;
        fair_queue *due = is_new ? &table->new_suspects : &table->suspects;
        suspect *next = CONTAINER_OF(fair_queue_take(due), suspect, turn);
        if (next->waiter->line) { /* or else it comes back with its place */
            int64_t unripe_ms = next->ripe_ms - table->edge->now_ms;
            next->was_searched = unripe_ms <= 0;
            edge_wake_in(table->edge, &next->timer, unripe_ms > 0 ? unripe_ms : PERIOD_MS);
            return next;
        }
    }
    return NULL;
}
