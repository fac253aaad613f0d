/* What the database holds about cron jobs, as plain data. */
#pragma once

#include "common/name.h"
#include "proto/cron.h"

typedef struct {
    char job[NAME_SIZE];
    char host[NAME_SIZE];
    int64_t token; /* 0: the job has never run */
    Baton__RunState state;
    int64_t started_us;
    int64_t late_us;
    int64_t ended_us;            /* 0: no end is recorded */
    bool false_start, false_end; /* that time was once seen to be in the future */
    int64_t exit_status;
    char reason[CRON_REASON_BYTES + 1];
    char detail[NAME_SIZE];
    uint64_t skips[CRON_SKIP_REASONS];
    int64_t output_bytes; /* -1: no output is kept */

    /* Of the whole job. */
    int64_t last_success_us; /* 0: none */
    int64_t well_since_us;   /* the last success or, without one, the first start */
    int64_t every_ms;        /* 0: no period is recorded */
} cron_run;

typedef struct {
    cron_run *runs; /* the caller frees it */
    size_t count;
    int64_t now_us;
} cron_rows;

typedef struct {
    cron_run latest;
    uint64_t skips[CRON_SKIP_REASONS]; /* since the job was first recorded */
    /* The run before the latest, if there is one and the latest has no end. */
    bool has_previous;
    Baton__RunState previous_state;
    int64_t previous_exit_status; /* -1: it vanished */

    /* Not stored, but kept by the census: about a latest run without an end. */
    int64_t unlocked_at_ms; /* when its lock was seen to be gone, or 0 */
    bool vanished;
} cron_job;

typedef struct {
    cron_job *jobs; /* the caller frees it */
    size_t count;
    int64_t total; /* also those past the limit */
    int64_t now_us;
} cron_jobs;

/* The words that baton_cron_runs stores. */
const char *run_state_word(Baton__RunState state);
Baton__RunState run_state_of_word(const char *word);
