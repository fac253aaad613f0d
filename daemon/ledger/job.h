/* One order, or the rows of a submission, from arrival to the one answer. For the event loop. */
#pragma once

#include "daemon/ledger/attempt.h"
#include "daemon/ledger/service.h"

typedef struct job job;
typedef struct strategy strategy;

struct job {
    /* Set between job_new and job_start. */
    const strategy *strategy;
    order *orders;
    size_t count;
    int64_t received_us;
    int64_t deadline_ms;
    bool no_wait;
    bool unsure; /* some attempt, here or elsewhere, may have taken effect */
    uint32_t think_us;
    bool trace;
    void (*announce)(job *self); /* optional; called at most once */
    /* Called once, perhaps inside job_start. The job is gone afterwards. */
    void (*done)(job *self);
    void *context;

    /* For `done`. With STATUS_OK every order is settled. Otherwise do not look at the orders'
     * outcomes: a worker may still be writing them. */
    Baton__Status status;
    failure why;
    uint32_t retries;
    uint32_t stale_writes;
    Baton__Attempt *attempts;
    size_t attempt_count;

    /* The rest belongs to whichever of the runner and the batcher has the job. */
    ledger *ledger;
    bool answered;
    struct event *timer;
    void (*on_timer)(job *self);
    job *prev_live, *next_live;
    job *prev, *next; /* in a gate or a lane */
    struct gate *gate;
    struct lane *lane; /* NULL while a batch has the job */
    struct run *run;
    _Atomic int64_t get_lock_since_us;
};

/* With `count` empty orders. */
job *job_new(ledger *service, size_t count);
void job_start(job *self);
/* For a job that was never started, or has been answered. */
void job_free(job *self);

/* These answer the job and free it. A failure after an unanswered attempt becomes "unknown". */
void job_succeed(job *self);
void job_fail(job *self, Baton__Status status, const char *format, ...) PRINTF_LIKE(3, 4);
void job_time_out(job *self);

/* Answers "unknown" for a job that a worker still has. It is freed later. */
void job_abandon(job *self);

void job_announce(job *self);
/* Notes an attempt that has ended: its trace, its retry, and whether it may have committed. */
void job_record(job *self, const attempt *ended);
/* Calls `fired` after the delay, or at the deadline if that comes first. */
void job_set_timer(job *self, int64_t delay_us, void (*fired)(job *self));
void job_set_deadline_timer(job *self, int64_t grace_ms, void (*fired)(job *self));
bool job_is_late(const job *self);
