/* Jobs that arrive together and get one answer: a single job, or some rows of a submission.
 * For the event loop. */
#pragma once

#include "daemon/ledger/engine/attempt.h"
#include "daemon/ledger/engine/engine.h"
#include "proto/doubt.h"

typedef struct bundle bundle;
typedef struct strategy strategy;

struct bundle {
    /* Set between bundle_new and start_bundle. */
    const strategy *strategy;
    job *jobs;
    size_t count;
    int64_t received_us;
    int64_t deadline_ms;
    bool no_wait;
    doubt doubt; /* its attempts add to it */
    uint32_t think_us;
    bool trace;
    void (*announce)(bundle *self); /* optional; called at most once */
    /* Called once, perhaps inside start_bundle. The bundle is gone afterwards. */
    void (*done)(bundle *self);
    void *context;

    /* For `done`. With STATUS_OK every job is settled. Otherwise do not look at the jobs'
     * outcomes: a worker may still be writing them. */
    Baton__Status status;
    failure why;
    uint32_t retries;
    uint32_t deadlocks;
    uint32_t serialization_failures;
    uint32_t stale_writes;
    Baton__Attempt *attempts;
    size_t attempt_count;

    /* The rest belongs to whichever of the runner and the batcher has the bundle. */
    engine *engine;
    bool answered;
    struct event *timer;
    void (*on_timer)(bundle *self);
    bundle *prev_live, *next_live;
    bundle *prev, *next; /* in a gate or a lane */
    struct gate *gate;
    struct lane *lane; /* NULL while a batch has the bundle */
    struct runner *runner;
    _Atomic int64_t get_lock_since_us;
};

/* With `count` empty jobs. */
bundle *bundle_new(engine *core, size_t count);
/* For a bundle that was never started, or has been answered. */
void bundle_free(bundle *self);

/* These answer the bundle and free it. A failure is judged by the bundle's doubt. */
void bundle_succeed(bundle *self);
void bundle_fail(bundle *self, Baton__Status status, const char *format, ...) PRINTF_LIKE(3, 4);
void bundle_time_out(bundle *self);

/* Answers "unknown" for a bundle that a worker still has. It is freed later. */
void bundle_abandon(bundle *self);

void bundle_announce(bundle *self);
/* Notes an attempt that has ended: its trace, its retry, and whether it may have committed. */
void bundle_record(bundle *self, const attempt *ended);
/* Calls `fired` after the delay, or at the deadline if that comes first. */
void bundle_set_timer(bundle *self, int64_t delay_us, void (*fired)(bundle *self));
void bundle_set_deadline_timer(bundle *self, int64_t grace_ms, void (*fired)(bundle *self));
bool bundle_is_late(const bundle *self);
