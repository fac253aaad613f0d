/* Reads cron runs from MySQL. These block. */
#pragma once

#include "common/mysql/db.h"
#include "daemon/cron/rules.h"

typedef struct {
    cron_run *runs; /* the caller frees it */
    size_t count;
    int64_t now_us;
} cron_rows;

/* The job's latest run, if there is one. */
db_status cron_read_latest(db *connection, const char *job, cron_rows *out) MUST_CHECK;
db_status cron_read_history(db *connection, const char *job, int64_t before_token, size_t limit,
                            cron_rows *out) MUST_CHECK;
/* The latest run of each job after `after_job` that has one of the prefixes, if there are any. */
db_status cron_read_jobs(db *connection, const char *after_job, const text_list *prefixes,
                         size_t limit, cron_rows *out) MUST_CHECK;
/* The latest runs that have a time in the future, and are not yet marked for it. */
db_status cron_read_newly_misdated(db *connection, size_t limit, cron_rows *out) MUST_CHECK;
/* Also brings the run's `output_bytes` up to date with the tail. */
db_status cron_read_output(db *connection, cron_run *run, buffer *tail) MUST_CHECK;

typedef struct {
    cron_run latest;
    uint64_t skips[CRON_SKIP_REASONS]; /* since the job was first recorded */
    /* The run before the latest, if there is one and the latest has no end. */
    bool has_previous;
    Baton__RunState previous_state;
    int64_t previous_exit_status; /* -1: it vanished */

    /* Not in MySQL: about a latest run without an end. */
    int64_t unlocked_at_ms; /* when its lock was seen to be gone, or 0 */
    bool vanished;
} cron_job;

typedef struct {
    cron_job *jobs; /* the caller frees it */
    size_t count;
    int64_t total; /* also those past the limit */
    int64_t now_us;
} cron_jobs;

/* Jobs that have a period come first. */
db_status cron_read_census(db *connection, size_t limit, cron_jobs *out) MUST_CHECK;
