/* What /metrics reports. Safe from any thread. No metric is labelled by lock or account; those
 * of each cron job are in daemon/cron/job_metrics.h. */
#pragma once

#include <stdint.h>

#include "common/buffer.h"

typedef enum {
    /* Counters. */
    METRIC_REQUESTS,
    METRIC_AUTH_FAILURES,
    METRIC_LIMIT_REFUSALS,
    METRIC_LOCK_REQUESTS,
    METRIC_LOCK_GRANTS,
    METRIC_LOCK_TIMEOUTS,
    METRIC_LOCK_DEADLOCKS,
    METRIC_LOCK_HANDOFFS,
    METRIC_LOCK_POLL_GRANTS,
    METRIC_LEASES_LOST,
    METRIC_RENEWALS_FAILED,
    METRIC_EPOCH_CHANGES,
    METRIC_JOBS,
    METRIC_JOBS_APPLIED,
    METRIC_JOBS_REFUSED,
    METRIC_JOBS_REPLAYED,
    METRIC_JOB_TIMEOUTS,
    METRIC_JOBS_UNKNOWN,
    METRIC_JOB_RETRIES,
    METRIC_DEADLOCKS,
    METRIC_STALE_TOKENS,
    METRIC_CRON_RUNS,
    METRIC_CRON_FAILURES,
    /* Gauges. */
    METRIC_CONNECTIONS,
    METRIC_API_CONNECTIONS,
    METRIC_LEASES_HELD,
    METRIC_LOCK_WAITERS,
    METRIC_REDIS_UP,
    METRIC_MYSQL_UP,
    METRIC_RECOVERING,
    METRIC_POOL_SIZE,
    METRIC_POOL_BUSY,
    METRIC_POOL_QUEUED,
    METRIC_OLDEST_LEASE_US,
    METRIC_OLDEST_GET_LOCK_US,
    METRIC_CRON_LAST_SUCCESS_US,
    /* Histograms. */
    METRIC_LOCK_WAIT_US,
    METRIC_LOCK_HOLD_US,
    METRIC_JOB_US,
    METRIC_BATCH_SIZE,
    METRIC_COUNT
} metric;

typedef struct metrics metrics;

metrics *metrics_new(void);
void metrics_free(metrics *self);

void metrics_add(metrics *self, metric which, int64_t amount);
void metrics_set(metrics *self, metric gauge, int64_t value);
void metrics_observe(metrics *self, metric histogram, int64_t value);

/* Appends all of them in Prometheus's text format. */
void metrics_render(const metrics *self, buffer *out);
