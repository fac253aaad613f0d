/* Reads cron runs. These block. */
#pragma once

#include "common/buffer.h"
#include "common/database.h"
#include "daemon/store/sql/cron_rows.h"

/* The job's latest run, if there is one. */
db_status store_cron_read_latest(db *connection, const char *job, cron_rows *out) MUST_CHECK;
/* These two are left as they are if there is no such run. */
db_status store_cron_read_run(db *connection, const char *job, int64_t token, cron_run *out,
                              int64_t *now_us) MUST_CHECK;
db_status store_cron_read_history(db *connection, const char *job, int64_t before_token,
                                  size_t limit, cron_rows *out) MUST_CHECK;
/* The latest run of each job after `after_job` that has one of the prefixes, if there are any. */
db_status store_cron_read_jobs(db *connection, const char *after_job, const text_list *prefixes,
                               size_t limit, cron_rows *out) MUST_CHECK;
/* The latest runs that have a time in the future, and are not yet marked for it. */
db_status store_cron_read_newly_misdated(db *connection, size_t limit, cron_rows *out) MUST_CHECK;
/* Also brings the run's `output_bytes` up to date with the tail. */
db_status store_cron_read_output(db *connection, cron_run *run, buffer *tail) MUST_CHECK;

/* Jobs that have a period come first. */
db_status store_cron_read_census(db *connection, size_t limit, cron_jobs *out) MUST_CHECK;
