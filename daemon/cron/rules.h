/* Whether a firing of a cron job should run. No I/O; all times are on MySQL's clock. */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>

#include "common/name.h"

typedef struct {
    char job[NAME_SIZE];
    char host[NAME_SIZE];
    int64_t token; /* 0: the job has never run */
    Baton__RunState state;
    int64_t started_us;
    int64_t ended_us; /* 0: no end is recorded */
    int64_t exit_status;
    int64_t last_success_us;
} cron_run;

typedef struct {
    int64_t arrived_us;
    int64_t min_gap_us;
    bool standby;
    int64_t token;       /* of the job's lock; 0 if the caller does not hold it */
    bool late;           /* that token has no lock, or the request outlasted it on the way */
    int64_t false_token; /* of a record that is known not to come from a later holder, or 0 */
} cron_firing;

typedef enum {
    CRON_DUE,     /* unless a run without an end still holds the lock */
    CRON_COVERED, /* the latest run stands for this firing */
    CRON_STARTED, /* the latest run is this firing's own */
    CRON_STALE,   /* the caller's lock has ended since */
} cron_verdict;

cron_verdict cron_judge(const cron_firing *firing, const cron_run *latest);
