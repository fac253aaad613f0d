/* baton bench deduct: deductions of 1 from scratch accounts, as fast as they go. */
#include <inttypes.h>
#include <stdlib.h>

#include "client/coordinator/bench/bench.h"
#include "client/coordinator/cluster/leftovers.h"
#include "client/coordinator/cluster/scratch.h"
#include "client/coordinator/verbs/verbs.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/random.h"

#define OPENING_BALANCE INT64_C(1000000000000000)

typedef struct {
    const char *strategy;
    int64_t legs; /* 0: plain deductions */
    scratch space;
    atomic_int_least64_t *applied; /* by account */
} books;

typedef struct {
    baton_call *call;
    size_t accounts[BATON_MAX_LEGS];
    int64_t started_us;
} slot;

static bool set_up(bench *self, failure *why)
{
    books *state = self->state;
    self->names = MAX(self->names, state->legs);
    state->applied = xcalloc((size_t)self->names, sizeof *state->applied);
    leftovers_remove(&self->cluster);
    return scratch_create(&state->space, &self->cluster, (size_t)self->names, OPENING_BALANCE, why);
}

static size_t width_of(const books *state)
{
    return (size_t)MAX(state->legs, 1);
}

static bool is_repeat(const size_t *accounts, size_t last)
{
    size_t first = 0;
    while (accounts[first] != accounts[last])
        first++;
    return first < last;
}

static void start(bench *self, bench_client *me, slot *next, unsigned short seed[3])
{
    const books *state = self->state;
    scratch_name names[BATON_MAX_LEGS];
    baton_leg legs[BATON_MAX_LEGS];
    for (size_t i = 0; i < width_of(state); i++) {
        do
            next->accounts[i] = (size_t)(nrand48(seed) % self->names);
        while (is_repeat(next->accounts, i));
        names[i] = scratch_account(&state->space, next->accounts[i]);
        legs[i] = (baton_leg){BATON_DEDUCT, names[i].text, NULL, "1"};
    }
    baton_job job = {.size = sizeof job,
                     .operation = state->legs ? BATON_MULTI : BATON_DEDUCT,
                     .account = state->legs ? NULL : names[0].text,
                     .amount = state->legs ? NULL : "1",
                     .legs = legs,
                     .leg_count = (size_t)state->legs,
                     .strategy = state->strategy,
                     .wait_ms = BENCH_WAIT_MS};
    next->started_us = clock_now_us();
    if (!bench_accept(self, baton_job_start(me->client, &job, &next->call)))
        next->call = NULL;
}

static void finish(bench *self, bench_client *me, slot *oldest)
{
    books *state = self->state;
    if (bench_accept(self, baton_job_finish(oldest->call, NULL))) {
        for (size_t i = 0; i < width_of(state); i++)
            state->applied[oldest->accounts[i]]++;
        bench_count(self, me, oldest->started_us);
    }
    oldest->call = NULL;
}

/* A whole window at a time, which leaves in one write. */
static void drive(bench *self, bench_client *me)
{
    unsigned short seed[3];
    random_bytes(seed, sizeof seed);
    slot *slots = xcalloc((size_t)self->pipeline, sizeof *slots);
    while (bench_continues(self)) {
        for (int64_t i = 0; i < self->pipeline; i++)
            start(self, me, &slots[i], seed);
        for (int64_t i = 0; i < self->pipeline; i++) {
            if (slots[i].call)
                finish(self, me, &slots[i]);
        }
    }
    free(slots);
}

static bool verify(bench *self, failure *why)
{
    books *state = self->state;
    if (!scratch_flush(&state->space, why))
        return bench_accept(self, BATON_UNAVAILABLE);
    for (size_t i = 0; i < (size_t)self->names; i++) {
        baton_account account = {.size = sizeof account};
        if (!bench_accept(self,
                          baton_account_show(state->space.client,
                                             scratch_account(&state->space, i).text, &account)))
            return false;
        int64_t applied = state->applied[i];
        int64_t charged = OPENING_BALANCE - strtoll(account.balance, NULL, 10);
        if (charged != applied)
            return fail(why,
                        "account %zu acknowledged %" PRId64 " deductions of 1, and its balance "
                        "fell by %" PRId64,
                        i + 1, applied, charged);
    }
    return true;
}

static void tear_down(bench *self)
{
    books *state = self->state;
    scratch_remove(&state->space);
    free(state->applied);
}

static int run(invocation *call)
{
    static const bench_kind kind = {set_up, drive, verify, tear_down,
                                    "each balance against its acknowledged deductions"};
    books state = {0};
    const option own[] = {
        {"strategy", 0, OPTION_TEXT, &state.strategy, "S", "the locking strategy (batch)", 0, 0},
        {"legs", 0, OPTION_NUMBER, &state.legs, "N",
         "make each a multi, on N accounts in random order", 1, BATON_MAX_LEGS},
    };
    return bench_main(call, &kind, &state, own);
}

const verb bench_deduct_verb = {
    .name = "bench deduct",
    .usage = "[--sandbox N]",
    .summary = "Measure deductions a second, on scratch accounts.",
    .example = "baton bench deduct --sandbox 3 --clients 100 --names 10000",
    .run = run,
};
