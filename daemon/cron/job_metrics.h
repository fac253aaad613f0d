/* The metrics of each cron job, in Prometheus's text format. No I/O, no clock. */
#pragma once

#include "common/buffer.h"
#include "daemon/store/sql/cron_rows.h"

void job_metrics_render(const cron_jobs *all, buffer *out);
