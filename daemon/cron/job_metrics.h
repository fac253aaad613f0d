/* The metrics of each cron job, in Prometheus's text format. No I/O, no clock. */
#pragma once

#include "daemon/cron/history.h"

void job_metrics_render(const cron_jobs *all, buffer *out);
