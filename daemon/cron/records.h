/* Cron runs in MySQL. These block, and each is safe to repeat. */
#pragma once

#include "common/mysql/db.h"
#include "daemon/cron/rules.h"

typedef struct {
    cron_run *runs; /* the caller frees it */
    size_t count;
    int64_t now_us;
} cron_rows;

/* The job's latest run, if there is one. With `lock`, opens a transaction that excludes every other
 * such call for the job. */
db_status cron_read_latest(db *connection, const char *job, bool lock, cron_rows *out) MUST_CHECK;
/* In that transaction: marks a run without an end as lost, adds this one, prunes, and commits. */
db_status cron_record_start(db *connection, const cron_run *run, int64_t keep_ms) MUST_CHECK;
db_status cron_record_end(db *connection, const cron_run *run) MUST_CHECK;

db_status cron_read_history(db *connection, const char *job, int64_t before_token, size_t limit,
                            cron_rows *out) MUST_CHECK;
/* The latest run of each job after `after_job` that has one of the prefixes, if there are any. */
db_status cron_read_jobs(db *connection, const char *after_job, const text_list *prefixes,
                         size_t limit, cron_rows *out) MUST_CHECK;
