#include "daemon/lock/core/deadlock/victims.h"

#include <assert.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/memory.h"

/* In places and pins played out: some milliseconds of the loop that also renews. */
enum { MOST_WORK = 500000 };

typedef struct {
    wait_graph *graph;
    graph_waiter **waiters; /* in order */
    size_t count;
    graph_waiter *served; /* those that have yet to let go */
    size_t work;
} play;

static bool counts(const graph_pin *pin)
{
    return pin->ticket == pin->waiter->ticket;
}

static bool is_shared_by_several(const graph_lock *lock)
{
    return *lock->kind == 's' && lock->has_several_holders;
}

/* Whether the only stuck holder is so for this waiter alone, while other readers have yet to go. */
static bool is_early_upgrade(const graph_place *place)
{
    if (!is_shared_by_several(place->lock) || place->lock->stuck_holders != 1)
        return false;
    for (const graph_pin *pin = place->waiter->pins; pin; pin = pin->next_of_waiter) {
        if (counts(pin) && pin->holder->lock == place->lock)
            return pin->holder->stuck_pins == 1;
    }
    return false;
}

/* Once all holders have gone that are not stuck. */
static bool has_room(const graph_place *place)
{
    const graph_lock *lock = place->lock;
    const char *kind = place->waiter->kind;
    if (lock->stuck_holders == 0 || is_early_upgrade(place))
        return true;
    if (strcmp(lock->kind, kind) != 0 || *kind == 'x')
        return false;
    return *kind == 's' || lock->stuck_holders < strtoul(kind, NULL, 10);
}

static void advance(play *self, graph_lock *lock)
{
    while (lock->front && !lock->front->waiter->is_stuck)
        lock->front = lock->front->next;
    graph_place *first = lock->front;
    if (!first || first->is_clear || !has_room(first))
        return;
    first->is_clear = true;
    if (--first->waiter->unclear_places == 0)
        LL_PREPEND2(self->served, first->waiter, next_to_do);
}

static void let_go(play *self, graph_waiter *waiter)
{
    waiter->is_stuck = false;
    for (const graph_pin *pin = waiter->pins; pin; pin = pin->next_of_waiter) {
        if (!counts(pin))
            continue;
        pin->holder->lock->stuck_holders -= --pin->holder->stuck_pins == 0;
        advance(self, pin->holder->lock);
    }
    for (size_t i = 0; i < waiter->place_count; i++)
        advance(self, waiter->places[i].lock);
}

static void set_up_lock(graph_lock *lock)
{
    lock->front = lock->queue;
    lock->stuck_holders = 0;
    lock->is_followed = false;
    for (graph_holder *holder = lock->holders; holder; holder = holder->next) {
        holder->stuck_pins = 0;
        for (const graph_pin *pin = holder->pins; pin; pin = pin->next_of_holder)
            holder->stuck_pins += counts(pin) && pin->waiter->is_stuck;
        lock->stuck_holders += holder->stuck_pins > 0;
    }
}

/* Plays the first `count` waiters out, less the victims. True if any of them remains stuck. */
static bool has_deadlock(play *self, size_t count)
{
    wait_graph *graph = self->graph;
    size_t stuck = 0;
    for (size_t i = 0; i < self->count; i++) {
        graph_waiter *waiter = self->waiters[i];
        waiter->is_stuck = i < count && !waiter->is_victim;
        waiter->unclear_places = waiter->place_count;
        waiter->reached_by.waiter = NULL;
        for (size_t j = 0; j < waiter->place_count; j++)
            waiter->places[j].is_clear = false;
        stuck += waiter->is_stuck;
    }
    for (graph_lock *lock = graph->locks; lock; lock = lock->hh.next) {
        set_up_lock(lock);
        advance(self, lock);
    }
    for (; self->served; stuck--) {
        graph_waiter *next = self->served;
        self->served = next->next_to_do;
        let_go(self, next);
    }
    self->work += graph->place_count + graph->pin_count + HASH_COUNT(graph->locks);
    return stuck > 0;
}

/* The fewest waiters that have a deadlock, given that `sound` have none and that all have one. */
static size_t least_deadlocked(play *self, size_t sound)
{
    size_t enough = self->count;
    for (size_t stride = 1; sound + 1 < enough; stride *= 2) { /* victims are often neighbours */
        size_t tried = sound + MIN(stride, (enough - sound) / 2);
        if (has_deadlock(self, tried))
            enough = tried;
        else
            sound = tried;
    }
    return enough;
}

static void reach(graph_waiter *waiter, graph_edge by, graph_waiter **last)
{
    if (waiter->reached_by.waiter)
        return;
    waiter->reached_by = by;
    waiter->next_to_do = NULL;
    *last = (*last)->next_to_do = waiter;
}

/* Those that keep its lock's holders, but for `spared`. False if there are none. */
static bool reach_keepers(const graph_place *place, const graph_waiter *spared, graph_waiter **last)
{
    bool found = false;
    for (const graph_holder *holder = place->lock->holders; holder; holder = holder->next) {
        for (const graph_pin *pin = holder->pins; pin; pin = pin->next_of_holder) {
            if (!counts(pin) || !pin->waiter->is_stuck || pin->waiter == spared)
                continue;
            reach(pin->waiter, (graph_edge){place->waiter, place->lock, false}, last);
            found = true;
        }
    }
    return found;
}

static void follow(const graph_place *place, const graph_waiter *victim, graph_waiter **last)
{
    graph_lock *lock = place->lock;
    if (!lock->is_followed && !has_room(place)) {
        /* The other readers say more about a cycle than the victim's own share does. */
        bool prefers_others = place->waiter == victim && is_shared_by_several(lock);
        lock->is_followed = !prefers_others || !reach_keepers(place, victim, last);
        if (lock->is_followed)
            reach_keepers(place, NULL, last);
    }
    if (lock->front != place)
        reach(lock->front->waiter, (graph_edge){place->waiter, lock, true}, last);
}

/* After a play in which none would be stuck without the victim, so that a path leads back to it. */
static void report_cycle(graph_waiter *victim, victim_callback *found, void *context)
{
    graph_waiter *last = victim;
    for (graph_waiter *each = victim; !victim->reached_by.waiter; each = each->next_to_do) {
        assert(each);
        for (size_t i = 0; i < each->place_count; i++)
            follow(&each->places[i], victim, &last);
    }
    size_t length = 1;
    for (graph_waiter *each = victim->reached_by.waiter; each != victim; length++)
        each = each->reached_by.waiter;
    graph_edge *cycle = xcalloc(length, sizeof *cycle);
    const graph_waiter *each = victim;
    for (size_t i = length; i-- > 0; each = each->reached_by.waiter)
        cycle[i] = each->reached_by;
    found(context, cycle, length);
    free(cycle);
}

void victims_find(wait_graph *graph, victim_callback *found, void *context)
{
    if (graph->pin_count == 0)
        return;
    graph_sort(graph);
    play self = {graph, xcalloc(HASH_COUNT(graph->waiters), sizeof(graph_waiter *)), 0, NULL, 0};
    for (graph_waiter *each = graph->waiters; each; each = each->hh.next) {
        if (each->ticket != 0)
            self.waiters[self.count++] = each;
    }
    for (size_t sound = 0; self.work < MOST_WORK && has_deadlock(&self, self.count);) {
        sound = least_deadlocked(&self, sound);
        has_deadlock(&self, sound);
        report_cycle(self.waiters[sound - 1], found, context);
        self.waiters[sound - 1]->is_victim = true;
    }
    free(self.waiters);
}
