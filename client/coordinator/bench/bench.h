/* Clients that repeat one operation for a fixed time, through libbaton's public calls. */
#pragma once

#include "client/coordinator/bench/histogram.h"
#include "client/coordinator/cluster/target.h"

enum { BENCH_WAIT_MS = 60000 };

typedef struct bench bench;

typedef struct {
    baton_client *client;
    size_t index;
    int64_t operations;
} bench_client;

/* What differs between the benchmarks. */
typedef struct {
    bool (*set_up)(bench *self, failure *why);
    /* On the client's thread: goes on while bench_continues, then finishes what it has started. */
    void (*drive)(bench *self, bench_client *me);
    /* False if the run broke a promise. */
    bool (*verify)(bench *self, failure *why);
    /* Also after set_up failed. */
    void (*tear_down)(bench *self);
    const char *promise; /* what `verify` looks at */
} bench_kind;

struct bench {
    /* Set by the verb. */
    const bench_kind *kind;
    void *state;

    /* Set by the options. */
    target cluster;
    int64_t client_count;
    int64_t names;
    int64_t pipeline;
    int64_t duration_ms;

    bench_client *clients;
    int64_t until_us;
    histogram latencies;
    atomic_bool failed;
    failure first_failure;
};

/* The whole verb. `own` is the options that this kind adds; an unused one is {0}. */
int bench_main(invocation *call, const bench_kind *kind, void *state, const option own[static 2]);

bool bench_continues(const bench *self);
void bench_count(bench *self, bench_client *me, int64_t started_us);
/* True for BATON_OK. Anything else ends the run, with baton_last_error as the reason. */
bool bench_accept(bench *self, baton_status status);
