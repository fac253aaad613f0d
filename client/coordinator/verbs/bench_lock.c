/* baton bench lock: acquire and release, as fast as they go. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "client/coordinator/bench/bench.h"
#include "client/coordinator/verbs/verbs.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/random.h"

typedef struct {
    atomic_int holders;
    atomic_uint_least64_t last_token;
} watched_lock;

typedef struct {
    int64_t hold_ms;
    char unique[13];
    watched_lock *locks;
    atomic_int_least64_t overlaps;
    atomic_int_least64_t old_tokens;
} referee;

typedef struct {
    baton_call *call;
    baton_lock *lock;
    int64_t name;
    int64_t started_us;
} slot;

static bool set_up(bench *self, failure *why)
{
    (void)why;
    referee *state = self->state;
    random_hex(state->unique, sizeof state->unique);
    state->locks = xcalloc((size_t)self->names, sizeof *state->locks);
    return true;
}

/* With names enough, each slot has its own to go round. Otherwise all of a client's slots want the
 * same one: clients that hold one name while they wait for another could deadlock. */
static int64_t name_for(const bench *self, const bench_client *me, int64_t place, int64_t round)
{
    int64_t slots = self->client_count * self->pipeline;
    if (self->names < slots)
        return (int64_t)me->index % self->names;
    int64_t first = (int64_t)me->index * self->pipeline + place;
    int64_t owned = (self->names - first + slots - 1) / slots;
    return first + round % owned * slots;
}

static void start(bench *self, bench_client *me, slot *next, int64_t name)
{
    const referee *state = self->state;
    char text[64];
    snprintf(text, sizeof text, "bench-%s-%" PRId64, state->unique, name);
    *next = (slot){.name = name, .started_us = clock_now_us()};
    if (!bench_accept(self, baton_lock_start(me->client, text, BENCH_WAIT_MS, NULL, &next->call)))
        next->call = NULL;
}

static void hold(referee *state, watched_lock *watched, uint64_t token)
{
    if (atomic_fetch_add(&watched->holders, 1) != 0)
        state->overlaps++;
    if (atomic_exchange(&watched->last_token, token) >= token)
        state->old_tokens++;
    clock_sleep_us(state->hold_ms * 1000);
    watched->holders--;
}

static void finish_acquire(bench *self, bench_client *me, slot *oldest)
{
    referee *state = self->state;
    if (oldest->call && bench_accept(self, baton_lock_finish(oldest->call, &oldest->lock))) {
        bench_count(self, me, oldest->started_us);
        hold(state, &state->locks[oldest->name], baton_lock_token(oldest->lock));
    }
    oldest->call = NULL;
}

static void start_release(bench *self, slot *held)
{
    if (held->lock && !bench_accept(self, baton_lock_release_start(held->lock, &held->call)))
        held->call = NULL;
    held->lock = NULL;
}

/* Every finish sends what has been started. So where no slot waits for another's name, all the
 * acquires are finished first, and the releases leave in one write. */
static void drive(bench *self, bench_client *me)
{
    slot *slots = xcalloc((size_t)self->pipeline, sizeof *slots);
    bool share_names = self->names < self->client_count * self->pipeline;
    for (int64_t round = 0; bench_continues(self); round++) {
        for (int64_t i = 0; i < self->pipeline; i++)
            start(self, me, &slots[i], name_for(self, me, i, round));
        for (int64_t i = 0; i < self->pipeline; i++) {
            finish_acquire(self, me, &slots[i]);
            if (share_names)
                start_release(self, &slots[i]);
        }
        for (int64_t i = 0; !share_names && i < self->pipeline; i++)
            start_release(self, &slots[i]);
        for (int64_t i = 0; i < self->pipeline; i++) {
            if (slots[i].call)
                bench_accept(self, baton_lock_release_finish(slots[i].call));
        }
    }
    free(slots);
}

static bool verify(bench *self, failure *why)
{
    const referee *state = self->state;
    int64_t overlaps = state->overlaps;
    int64_t old_tokens = state->old_tokens;
    return (!overlaps && !old_tokens) ||
           fail(why,
                "%" PRId64 " grants came while another client held the lock, and %" PRId64
                " had a token no larger than the one before",
                overlaps, old_tokens);
}

static void tear_down(bench *self)
{
    const referee *state = self->state;
    free(state->locks);
}

static int run(invocation *call)
{
    static const bench_kind kind = {set_up, drive, verify, tear_down,
                                    "one holder at a time, and rising tokens"};
    referee state = {0};
    return bench_main(call, &kind, &state,
                      (option[2]){{"hold", 0, OPTION_DURATION, &state.hold_ms, "D",
                                   "time between acquire and release (0)", 0, 0}});
}

const verb bench_lock_verb = {
    .name = "bench lock",
    .usage = "[--sandbox N]",
    .summary = "Measure locks acquired and released a second.",
    .example = "baton bench lock --sandbox 3 --clients 100 --names 100",
    .run = run,
};
