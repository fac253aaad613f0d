/* The log's record of how cron runs end. Safe from any thread. */
#pragma once

#include "daemon/store/sql/cron_rows.h"

/* `begun` is the run as its start was recorded. */
void run_log_end(const cron_run *begun, const cron_run *ended, int64_t took_us, bool is_recorded);
/* The job's next run has begun, or the job is forgotten, and this one has no end. */
void run_log_vanished(const cron_run *run);
