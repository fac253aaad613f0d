#include "daemon/lock/core/deadlock/search.h"

#include "daemon/lock/core/deadlock/victims.h"
#include "daemon/lock/core/deadlock/wording.h"
#include "daemon/lock/core/lease/lease.h"
#include "daemon/lock/core/lease/seal.h"
#include "daemon/lock/core/lease/suspect.h"

enum {
    ROUND_FULL_NAMES = 1024, /* held or waited for; further suspects get the next */
    LEAST_REST_MS = 100,
    LONGEST_REST_MS = 300,
    REPEAT_PINS_MS = 1000, /* well inside PIN_MS of scripts/deadlock.lua */
    STALE_MS = 1000,       /* a second walk that took longer may tell of a cycle that has ended */
};

static void end_round(deadlock_search *self, const graph_walk *last)
{
    lease_table *table = self->table;
    bool is_refused = *last->refusal.text != '\0';
    if (is_refused && !self->was_refused)
        edge_log(table->edge, LEVEL_WARNING, "deadlock_search_failed",
                 "deadlocks go unnoticed, because Redis refuses the search for them: %s",
                 last->refusal.text);
    self->was_refused = is_refused;
    graph_free(&self->second.graph);
    graph_free(&self->first.graph);
    self->is_running = false;
    int64_t took_ms = table->edge->now_ms - self->began_ms;
    int64_t rest_ms = MIN(MAX(took_ms, LEAST_REST_MS), LONGEST_REST_MS);
    self->rests_until_ms = table->edge->now_ms + rest_ms;
    if (table->suspects.count > 0)
        edge_wake_in(table->edge, &table->search, rest_ms);
}

/* NULL unless that very wait goes on here. Of two requests for it, Redis names one. */
static lease *own_waiter(const deadlock_search *self, const graph_waiter *victim)
{
    lease *found = lease_find(self->table, victim->id);
    bool is_same = found && found->state == LEASE_WAITING && found->suspect &&
                   found->suspect->ripe_ms <= self->began_ms && found->ticket == victim->ticket &&
                   found->claim.generation == victim->generation >> GENERATION_SHIFT;
    return is_same ? found : NULL;
}

static void end_wait(void *context, const graph_edge *cycle, size_t length)
{
    deadlock_search *self = context;
    lease *waiter = own_waiter(self, cycle[0].waiter);
    if (!waiter)
        return;
    lock_edge *edge = self->table->edge;
    buffer text = {0};
    cycle_describe(cycle, length, NULL, &text);
    metrics_add(edge->meters, METRIC_LOCK_DEADLOCKS, 1);
    edge_log(edge, LEVEL_WARNING, "deadlock", "the first of these gives up its wait: %s",
             buffer_text(&text));
    buffer_clear(&text);
    buffer_puts(&text, "gave up the wait to end a deadlock: ");
    cycle_describe(cycle, length, &waiter->session->client, &text);
    lease_end_deadlock(waiter, buffer_text(&text));
    buffer_free(&text);
}

static void on_second_walk(graph_walk *walk)
{
    deadlock_search *self = walk->owner;
    if (!walk->has_failed && self->table->edge->now_ms - self->second_began_ms <= STALE_MS)
        victims_find(&walk->graph, end_wait, self);
    end_round(self, walk);
}

static void look_again(void *context, const graph_edge *cycle, size_t length)
{
    (void)length;
    deadlock_search *self = context;
    const lease *waiter = own_waiter(self, cycle[0].waiter);
    if (waiter)
        walk_start_from(&self->second, waiter->claim.names);
}

static void on_first_walk(graph_walk *walk)
{
    deadlock_search *self = walk->owner;
    self->second = (graph_walk){
        .table = self->table, .earlier = &walk->graph, .ended = on_second_walk, .owner = self};
    self->second_began_ms = self->table->edge->now_ms;
    if (!walk->has_failed)
        victims_find(&walk->graph, look_again, self);
    if (self->second.looks)
        walk_run(&self->second);
    else
        end_round(self, walk);
}

/* A receipt shows that the caller was given the lease. Without that, anyone could make up a cycle
 * in which another's ticket is the latest. Returns how many names it has dealt with. */
static size_t pin_holdings(deadlock_search *self, suspect *who)
{
    if (self->began_ms < who->repeat_ms)
        return 0;
    who->repeat_ms = self->began_ms + REPEAT_PINS_MS;
    for (const held_lease *each = who->held; each < who->held + who->count; each++) {
        if (each->receipt == seal_receipt_of(self->table, each->id, &each->claim, each->token))
            walk_pin(&self->first, who->waiter, each->id, each->claim.names, each->token);
    }
    return who->name_count;
}

static void begin_round(void *context)
{
    deadlock_search *self = context;
    lease_table *table = self->table;
    int64_t now_ms = table->edge->now_ms;
    if (self->is_running || table->suspects.count == 0)
        return;
    if (now_ms < self->rests_until_ms || !epoch_is_ready(table->epoch)) {
        int64_t left_ms = self->rests_until_ms - now_ms;
        edge_wake_in(table->edge, &table->search, left_ms > 0 ? left_ms : LEAST_REST_MS);
        return;
    }
    self->is_running = true;
    self->began_ms = now_ms;
    self->first = (graph_walk){.table = table, .ended = on_first_walk, .owner = self};
    for (size_t names = 0; names < ROUND_FULL_NAMES;) {
        suspect *next = suspect_take(table);
        if (!next)
            break;
        names += pin_holdings(self, next) + next->waiter->claim.name_count;
        if (next->ripe_ms <= now_ms)
            walk_start_from(&self->first, next->waiter->claim.names);
    }
    walk_run(&self->first);
}

void deadlock_search_init(deadlock_search *self, lease_table *table)
{
    *self = (deadlock_search){.table = table};
    table->search = (wakeup){.ring = begin_round, .context = self};
}
