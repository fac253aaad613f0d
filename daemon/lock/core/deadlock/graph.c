#include "daemon/lock/core/deadlock/graph.h"

#include <stdio.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/memory.h"

static void free_lock(graph_lock *lock)
{
    while (lock->holders) {
        graph_holder *holder = lock->holders;
        lock->holders = holder->next;
        while (holder->pins) {
            graph_pin *pin = holder->pins;
            holder->pins = pin->next_of_holder;
            free(pin);
        }
        free(holder);
    }
    free(lock->name);
    free(lock);
}

void graph_free(wait_graph *self)
{
    graph_lock *lock = self->locks;
    graph_waiter *waiter = self->waiters;
    HASH_CLEAR(hh, self->locks);
    HASH_CLEAR(hh, self->waiters);
    while (lock) {
        graph_lock *following = lock->hh.next;
        free_lock(lock);
        lock = following;
    }
    while (waiter) {
        graph_waiter *following = waiter->hh.next;
        free(waiter->places);
        free(waiter->info);
        free(waiter);
        waiter = following;
    }
    *self = (wait_graph){0};
}

graph_lock *graph_lock_of(wait_graph *self, const char *name, size_t size)
{
    graph_lock *lock = NULL;
    HASH_FIND(hh, self->locks, name, size, lock);
    if (!lock) {
        lock = xcalloc(1, sizeof *lock);
        lock->name = xmemdup(name, size);
        HASH_ADD_KEYPTR(hh, self->locks, lock->name, size, lock);
    }
    return lock;
}

static graph_waiter *find_waiter(const wait_graph *self, const char *id)
{
    graph_waiter *found = NULL;
    HASH_FIND_STR(self->waiters, id, found);
    return found;
}

static graph_waiter *waiter_of(wait_graph *self, const char *id)
{
    graph_waiter *waiter = find_waiter(self, id);
    if (!waiter) {
        waiter = xcalloc(1, sizeof *waiter);
        snprintf(waiter->id, sizeof waiter->id, "%s", id);
        HASH_ADD_STR(self->waiters, id, waiter);
    }
    return waiter;
}

graph_waiter *graph_add_waiter(wait_graph *self, const waiter_record *record)
{
    size_t count = 1;
    for (const char *c = record->names; *c; c++)
        count += *c == '\n';
    if (record->ticket == 0 || self->place_count + count > GRAPH_MOST_PLACES)
        return NULL;
    graph_waiter *waiter = waiter_of(self, record->id);
    if (waiter->ticket != 0)
        return NULL;
    waiter->generation = record->generation;
    waiter->ticket = record->ticket;
    snprintf(waiter->kind, sizeof waiter->kind, "%s", record->kind);
    waiter->info = xstrdup(record->info);
    waiter->places = xcalloc(count, sizeof *waiter->places);
    for (const char *name = record->names; waiter->place_count < count;) {
        size_t size = strcspn(name, "\n");
        waiter->places[waiter->place_count++] =
            (graph_place){.waiter = waiter, .lock = graph_lock_of(self, name, size)};
        name += size + 1;
    }
    self->place_count += count;
    return waiter;
}

graph_waiter *graph_add_pin(wait_graph *self, const pin_record *record)
{
    if (self->pin_count == GRAPH_MOST_PINS)
        return NULL;
    graph_lock *lock = graph_lock_of(self, record->name, strlen(record->name));
    graph_holder *holder = NULL;
    LL_SEARCH_SCALAR(lock->holders, holder, token, record->token);
    if (!holder) {
        holder = xcalloc(1, sizeof *holder);
        *holder = (graph_holder){.lock = lock, .token = record->token};
        LL_PREPEND(lock->holders, holder);
    }
    graph_waiter *waiter = waiter_of(self, record->waiter_id);
    graph_pin *pin = xcalloc(1, sizeof *pin);
    *pin = (graph_pin){holder, waiter, record->ticket, holder->pins, waiter->pins};
    holder->pins = waiter->pins = pin;
    self->pin_count++;
    return waiter;
}

bool graph_has_waiter(const wait_graph *self, const waiter_record *record)
{
    const graph_waiter *waiter = find_waiter(self, record->id);
    return waiter && waiter->ticket == record->ticket;
}

bool graph_has_pin(const wait_graph *self, const pin_record *record)
{
    const graph_waiter *waiter = find_waiter(self, record->waiter_id);
    for (const graph_pin *pin = waiter ? waiter->pins : NULL; pin; pin = pin->next_of_waiter) {
        if (pin->ticket == record->ticket && pin->holder->token == record->token &&
            strcmp(pin->holder->lock->name, record->name) == 0)
            return true;
    }
    return false;
}

static int compare_waiters(const graph_waiter *a, const graph_waiter *b)
{
    return a->ticket != b->ticket ? (a->ticket < b->ticket ? -1 : 1) : strcmp(a->id, b->id);
}

void graph_sort(wait_graph *self)
{
    HASH_SORT(self->waiters, compare_waiters);
    for (graph_lock *lock = self->locks; lock; lock = lock->hh.next)
        lock->queue = NULL;
    for (graph_waiter *waiter = self->waiters; waiter; waiter = waiter->hh.next) {
        for (size_t i = 0; i < waiter->place_count; i++)
            DL_APPEND(waiter->places[i].lock->queue, &waiter->places[i]);
    }
}
