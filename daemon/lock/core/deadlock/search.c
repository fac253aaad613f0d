#include "daemon/lock/core/deadlock/search.h"

#include <inttypes.h>

#include "daemon/lock/core/deadlock/victims.h"
#include "daemon/lock/core/deadlock/wording.h"
#include "daemon/lock/core/lease/lease.h"
#include "daemon/lock/core/lease/seal.h"
#include "daemon/lock/core/lease/suspect.h"

enum {
    ROUND_FULL_LOOKS = 512,   /* at names that are waited for; further suspects get the next */
    ROUND_FULL_WEIGHT = 8192, /* of pins, and one for each name that is waited for */
    LATE_MS = 700,            /* a suspect that is kept waiting for longer may miss the 2 s */
    QUIET_MS = 60000,
    LEAST_REST_MS = 100,
    LONGEST_REST_MS = 300,
    REPEAT_PINS_MS = 1000, /* well inside PIN_MS of scripts/deadlock.lua */
    STALE_MS = 1000,       /* a second walk that took longer may tell of a cycle that has ended */
};

/* Of a cycle's text: what fits a line of the log, and an error of libbaton. */
enum { LOGGED_BYTES = 1980, TOLD_BYTES = sizeof(failure) - 1 };

static void note_slowness(deadlock_search *self, const char *what, int64_t took_ms)
{
    lock_edge *edge = self->table->edge;
    if (edge->now_ms < self->quiet_until_ms)
        return;
    self->quiet_until_ms = edge->now_ms + QUIET_MS;
    edge_log(edge, LEVEL_WARNING, "deadlock_search_slow",
             "deadlocks may be ended late or not at all: %s %" PRId64
             " ms; check the latency to Redis, or spread the waiters over more daemons",
             what, took_ms);
}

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
    if (suspect_any_due(table))
        edge_wake_in(table->edge, &table->search, rest_ms);
}

/* NULL unless that very wait goes on here, in whichever of its turns. */
static lease *own_waiter(const deadlock_search *self, const graph_waiter *victim)
{
    lease *found = lease_find(self->table, victim->id);
    bool is_same = found && found->state == LEASE_WAITING && found->suspect &&
                   found->suspect->ripe_ms <= self->began_ms && found->ticket == victim->ticket;
    return is_same ? found : NULL;
}

static void end_wait(void *context, const graph_edge *cycle, size_t length)
{
    deadlock_search *self = context;
    lease *waiter = own_waiter(self, cycle[0].waiter);
    /* Of two requests for one wait, Redis names one. */
    if (!waiter || waiter->claim.generation != cycle[0].waiter->generation >> GENERATION_SHIFT)
        return;
    lock_edge *edge = self->table->edge;
    buffer text = {0};
    cycle_describe(cycle, length, NULL, LOGGED_BYTES, &text);
    metrics_add(edge->meters, METRIC_LOCK_DEADLOCKS, 1);
    edge_log(edge, LEVEL_WARNING, "deadlock", "the first of these gives up its wait: %s",
             buffer_text(&text));
    buffer_clear(&text);
    buffer_puts(&text, "gave up the wait to end a deadlock: ");
    size_t most_bytes = session_is_turn(waiter->session) ? SIZE_MAX : TOLD_BYTES;
    cycle_describe(cycle, length, &waiter->session->client, most_bytes, &text);
    lease_end_deadlock(waiter, buffer_text(&text));
    buffer_free(&text);
}

static void on_second_walk(graph_walk *walk)
{
    deadlock_search *self = walk->owner;
    int64_t took_ms = self->table->edge->now_ms - self->second_began_ms;
    if (!walk->has_failed && took_ms > STALE_MS)
        note_slowness(self, "a cycle was dropped, because confirming it took", took_ms);
    else if (!walk->has_failed)
        victims_find(&walk->graph, end_wait, self);
    end_round(self, walk);
}

/* Asks at once about all that the stuck wait for. Finding it again would take a round trip for each
 * step of the cycle. */
static void look_again(void *context, const graph_edge *cycle, size_t length)
{
    (void)length;
    deadlock_search *self = context;
    const lease *waiter = own_waiter(self, cycle[0].waiter);
    if (!waiter)
        return;
    walk_start_from(&self->second, waiter->claim.names);
    for (const graph_waiter *each = self->first.graph.waiters; each; each = each->hh.next) {
        for (size_t i = 0; each->is_stuck && i < each->place_count; i++)
            walk_start_from(&self->second, each->places[i].lock->name);
    }
}

static void on_first_walk(graph_walk *walk)
{
    deadlock_search *self = walk->owner;
    self->second = (graph_walk){
        .table = self->table, .earlier = &walk->graph, .ended = on_second_walk, .owner = self};
    self->second_began_ms = self->table->edge->now_ms;
    if (!walk->has_failed)
        victims_find(&walk->graph, look_again, self);
    if (!walk->has_failed && self->second_began_ms - self->began_ms > LATE_MS)
        note_slowness(self, "following the waits took", self->second_began_ms - self->began_ms);
    if (self->second.looks)
        walk_run(&self->second);
    else
        end_round(self, walk);
}

/* A receipt shows that the caller was given the lease. Without that, anyone could make up a cycle
 * in which another's ticket is the latest. Returns the weight of its work. */
static size_t pin_holdings(graph_walk *walk, suspect *who)
{
    int64_t now_ms = walk->table->edge->now_ms;
    if (now_ms < who->repeat_ms)
        return 0;
    who->repeat_ms = now_ms + REPEAT_PINS_MS;
    size_t weight = who->count;
    for (const held_lease *each = who->held; each < who->held + who->count; each++) {
        if (each->receipt == seal_receipt_of(walk->table, each->id, &each->claim, each->token))
            weight += walk_pin(walk, who->waiter, each);
    }
    return weight;
}

/* New requests and the others each get half of a full round. */
static void take_suspects(deadlock_search *self)
{
    size_t of_new = 0;
    size_t of_others = 0;
    while (of_new + of_others < ROUND_FULL_WEIGHT && self->first.look_count < ROUND_FULL_LOOKS) {
        bool prefers_new = of_new <= of_others;
        suspect *next = suspect_take(self->table, prefers_new);
        if (!next)
            return;
        if (self->began_ms - next->due_ms > LATE_MS)
            note_slowness(self, "the search is behind by", self->began_ms - next->due_ms);
        size_t weight = pin_holdings(&self->first, next) + next->waiter->claim.name_count;
        *(prefers_new ? &of_new : &of_others) += weight;
        if (next->ripe_ms <= self->began_ms)
            walk_start_from(&self->first, next->waiter->claim.names);
    }
}

static void on_repeated(graph_walk *walk)
{
    deadlock_search *self = walk->owner;
    graph_free(&walk->graph);
    self->is_repeating = false;
}

/* A walk along a long cycle can outlast the pins that it has yet to come to. */
static void keep_pins_alive(deadlock_search *self)
{
    lease_table *table = self->table;
    edge_wake_in(table->edge, &table->search, LEAST_REST_MS);
    if (self->is_repeating || table->edge->now_ms - self->began_ms < REPEAT_PINS_MS)
        return;
    self->is_repeating = true;
    self->repeat = (graph_walk){.table = table, .ended = on_repeated, .owner = self};
    for (size_t weight = 0; weight < ROUND_FULL_WEIGHT;) {
        suspect *next = suspect_take(table, false);
        if (!next)
            break;
        weight += pin_holdings(&self->repeat, next) + 1;
    }
    walk_run(&self->repeat);
}

static void begin_round(void *context)
{
    deadlock_search *self = context;
    lease_table *table = self->table;
    int64_t now_ms = table->edge->now_ms;
    if (!suspect_any_due(table))
        return;
    if (self->is_running) {
        keep_pins_alive(self);
        return;
    }
    if (now_ms < self->rests_until_ms || !walk_is_possible(table)) {
        int64_t left_ms = self->rests_until_ms - now_ms;
        edge_wake_in(table->edge, &table->search, left_ms > 0 ? left_ms : LEAST_REST_MS);
        return;
    }
    self->is_running = true;
    self->began_ms = now_ms;
    self->first = (graph_walk){.table = table, .ended = on_first_walk, .owner = self};
    take_suspects(self);
    walk_run(&self->first);
}

void deadlock_search_init(deadlock_search *self, lease_table *table)
{
    *self = (deadlock_search){.table = table};
    table->search = (wakeup){.ring = begin_round, .context = self};
}
