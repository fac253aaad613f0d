/* The wait-for graph, as far as one walk has seen it. No I/O.
 *
 * A waiter has a place in the queue of each of its names, and waits for those ahead of it and for
 * the holders in its way. A holder waits for each waiter that has pinned it. Holders without a pin
 * are left out, since nothing is known to keep them. Whatever else is missing can only hide a
 * deadlock, never make one, so what does not fit is dropped. */
#pragma once

#include <stdbool.h>

#include "common/hash_table.h"
#include "proto/lease_id.h"

enum { GRAPH_MOST_PLACES = 8192, GRAPH_MOST_PINS = 8192, KIND_SIZE = 12 };

typedef struct graph_lock graph_lock;
typedef struct graph_waiter graph_waiter;

typedef struct graph_place {
    graph_waiter *waiter;
    graph_lock *lock;
    struct graph_place *prev, *next; /* in the lock's queue */
    bool is_clear;                   /* for victims.c */
} graph_place;

typedef struct graph_pin {
    struct graph_holder *holder;
    graph_waiter *waiter;
    uint64_t ticket; /* of the wait that made it */
    struct graph_pin *next_of_holder, *next_of_waiter;
} graph_pin;

typedef struct graph_holder {
    graph_lock *lock;
    uint64_t token;
    graph_pin *pins;
    struct graph_holder *next;
    size_t stuck_pins; /* for victims.c */
} graph_holder;

struct graph_lock {
    char *name;
    char kind[KIND_SIZE];     /* in which it is held, as in a claim */
    bool has_several_holders; /* pinned or not */
    graph_place *queue;
    graph_holder *holders;
    bool is_asked; /* for walk.c */
    UT_hash_handle hh;

    /* For victims.c. */
    graph_place *front;
    size_t stuck_holders;
    bool is_followed;
};

/* One edge: `waiter` waits for `lock`, which the next one holds, or is ahead of it for. */
typedef struct {
    graph_waiter *waiter;
    graph_lock *lock;
    bool is_behind;
} graph_edge;

struct graph_waiter {
    char id[LEASE_ID_SIZE];
    uint64_t generation;
    uint64_t ticket; /* 0 while only a pin has spoken of it */
    char kind[KIND_SIZE];
    char *info; /* as in its record */
    graph_place *places;
    size_t place_count;
    graph_pin *pins;
    bool is_asked; /* for walk.c */
    UT_hash_handle hh;

    /* For victims.c. */
    bool is_victim;
    bool is_stuck;
    size_t unclear_places;
    graph_edge reached_by;
    graph_waiter *next_to_do;
};

/* Starts as {0}. */
typedef struct {
    graph_lock *locks;
    graph_waiter *waiters;
    size_t place_count;
    size_t pin_count;
} wait_graph;

/* A waiter as Redis has it. */
typedef struct {
    const char *id;
    uint64_t generation;
    uint64_t ticket;
    const char *kind;
    const char *names; /* separated by line feeds */
    const char *info;
} waiter_record;

typedef struct {
    const char *name;
    uint64_t token;
    const char *waiter_id;
    uint64_t ticket;
} pin_record;

void graph_free(wait_graph *self);

/* Adds it if it is new. */
graph_lock *graph_lock_of(wait_graph *self, const char *name, size_t size);
/* NULL if it is known already, or does not fit. */
graph_waiter *graph_add_waiter(wait_graph *self, const waiter_record *record);
/* Gives the pin's waiter, or NULL if it does not fit. */
graph_waiter *graph_add_pin(wait_graph *self, const pin_record *record);

bool graph_has_waiter(const wait_graph *self, const waiter_record *record);
bool graph_has_pin(const wait_graph *self, const pin_record *record);

/* Puts the waiters, and each queue, in the order in which Redis serves them. */
void graph_sort(wait_graph *self);
