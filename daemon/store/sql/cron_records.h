/* Writes cron runs. These block, and each but store_cron_record_skip is safe to repeat.
 *
 * Every transaction takes the job's row in baton_cron_jobs first, so none can deadlock. */
#pragma once

#include "common/database.h"
#include "daemon/store/sql/cron_rows.h"

enum { CRON_SAME_PERIOD = -1 }; /* as a run's `every_ms`: the job keeps the one it has */

/* Opens a transaction that excludes every other on the job. */
db_status store_cron_lock_job(db *connection, const char *job) MUST_CHECK;
/* In that transaction: marks a run without an end as lost, or deletes it if it has `unrun_token`;
 * adds this one, prunes, and commits. */
db_status store_cron_record_start(db *connection, const cron_run *run, int64_t unrun_token,
                                  const settings *config) MUST_CHECK;
/* The end is dated back by `ago_us`, and no later than the run's `ended_us`, or the run would stand
 * for firings that came after it.
 * `output` may be NULL. */
db_status store_cron_record_end(db *connection, const cron_run *run, int64_t ago_us,
                                const Baton__CronOutput *output) MUST_CHECK;
db_status store_cron_record_output(db *connection, const cron_run *run,
                                   const Baton__CronOutput *output) MUST_CHECK;
db_status store_cron_record_skip(db *connection, const cron_run *run,
                                 Baton__SkipReason reason) MUST_CHECK;
/* Marks the run's times that are in the future, so that they do not count when that time comes. */
db_status store_cron_record_misdated(db *connection, const cron_run *run,
                                     int64_t now_us) MUST_CHECK;

/* In the transaction of store_cron_lock_job: deletes the oldest of the job's records, and commits.
 * Once
 * `*more` is false, the job is gone. */
db_status store_cron_forget_some(db *connection, const cron_run *latest, bool *more) MUST_CHECK;
