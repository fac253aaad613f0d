#include "daemon/observe/metrics.h"

#include <assert.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

enum { FIRST_GAUGE = METRIC_CONNECTIONS, FIRST_HISTOGRAM = METRIC_LOCK_WAIT_US, BUCKETS = 14 };

/* A name that contains "_seconds" is kept in microseconds. */
static const struct {
    const char *name;
    const char *help;
} rows[METRIC_COUNT] = {
    [METRIC_REQUESTS] = {"requests_total", "Requests received from clients."},
    [METRIC_AUTH_FAILURES] = {"auth_failures_total",
                              "Wrong tokens, and requests a token did not allow."},
    [METRIC_LIMIT_REFUSALS] = {"limit_refusals_total",
                               "Connections and requests refused at a limit."},
    [METRIC_LOCK_REQUESTS] = {"lock_requests_total", "Requests for a lock."},
    [METRIC_LOCK_GRANTS] = {"lock_grants_total", "Locks granted."},
    [METRIC_LOCK_TIMEOUTS] = {"lock_timeouts_total",
                              "Waits for a lock that ran out, other than cron's."},
    [METRIC_LOCK_DEADLOCKS] = {"lock_deadlocks_total",
                               "Waits for a lock that were ended to break a deadlock."},
    [METRIC_LOCK_HANDOFFS] = {"lock_handoffs_total", "Waits ended by a handoff from the holder."},
    [METRIC_LOCK_POLL_GRANTS] = {"lock_poll_grants_total", "Waits ended by the fallback timer."},
    [METRIC_LEASES_LOST] = {"leases_lost_total", "Leases that ended before their release."},
    [METRIC_RENEWALS_FAILED] = {"renewals_failed_total",
                                "Renewals that Redis refused or did not answer."},
    [METRIC_EPOCH_CHANGES] = {"epoch_changes_total",
                              "Times Redis was seen to have lost its leases."},
    [METRIC_JOBS] = {"jobs_total", "Ledger jobs received."},
    [METRIC_JOBS_APPLIED] = {"jobs_applied_total", "Ledger jobs applied."},
    [METRIC_JOBS_REFUSED] = {"jobs_refused_total", "Ledger jobs refused."},
    [METRIC_JOBS_REPLAYED] = {"jobs_replayed_total", "Ledger jobs answered from the journal."},
    [METRIC_JOB_TIMEOUTS] = {"job_timeouts_total", "Ledger jobs not done by their deadline."},
    [METRIC_JOBS_UNKNOWN] = {"jobs_unknown_total", "Ledger jobs answered with an unknown outcome."},
    [METRIC_JOB_RETRIES] = {"job_retries_total", "Further attempts at ledger jobs."},
    [METRIC_DEADLOCKS] = {"deadlocks_total",
                          "Deadlocks that the database reported, and conflicts in a cluster."},
    [METRIC_STALE_TOKENS] = {"stale_tokens_total", "Writes refused for a stale fencing token."},
    [METRIC_CRON_RUNS] = {"cron_runs_total", "Cron runs started."},
    [METRIC_CRON_FAILURES] = {"cron_failures_total", "Cron runs that ended without success."},
    [METRIC_CONNECTIONS] = {"connections", "Open client connections."},
    [METRIC_API_CONNECTIONS] = {"api_connections", "Open connections to the HTTP API."},
    [METRIC_LEASES_HELD] = {"leases_held", "Leases held through this daemon."},
    [METRIC_LOCK_WAITERS] = {"lock_waiters", "Requests waiting for a lock."},
    [METRIC_REDIS_UP] = {"redis_up", "1 while a write to Redis would succeed."},
    [METRIC_MYSQL_UP] = {"mysql_up", "1 while a write to the database would succeed."},
    [METRIC_RECOVERING] = {"recovering", "1 during the wait after Redis lost its leases."},
    [METRIC_POOL_SIZE] = {"pool_size", "Database connections for ledger jobs."},
    [METRIC_POOL_BUSY] = {"pool_busy", "Those of them in use."},
    [METRIC_POOL_QUEUED] = {"pool_queued", "Tasks waiting for one of them."},
    [METRIC_OLDEST_LEASE_US] = {"oldest_lease_seconds",
                                "Age of the oldest lease held through this daemon."},
    [METRIC_OLDEST_GET_LOCK_US] = {"oldest_get_lock_seconds",
                                   "Age of this daemon's oldest GET_LOCK."},
    [METRIC_CRON_LAST_SUCCESS_US] =
        {"cron_last_success_timestamp_seconds",
         "When a cron run last ended with success through this daemon."},
    [METRIC_LOCK_WAIT_US] = {"lock_wait_seconds", "Time from a request for a lock to its grant."},
    [METRIC_LOCK_HOLD_US] = {"lock_hold_seconds", "Time from a grant to its release."},
    [METRIC_JOB_US] = {"job_seconds", "Time from a ledger job's arrival to its answer."},
    [METRIC_BATCH_SIZE] = {"batch_size", "Ledger jobs in one commit."},
};

static const int64_t time_bounds[BUCKETS] = {500,     1000,     2500,      5000,      10000,
                                             25000,   50000,    100000,    250000,    1000000,
                                             5000000, 30000000, 300000000, 3600000000};
static const int64_t size_bounds[BUCKETS] = {1,   2,   4,   8,    16,   32,   64,
                                             128, 256, 512, 1024, 2048, 4096, 8192};

struct metrics {
    _Atomic int64_t values[METRIC_COUNT]; /* of a histogram, the sum */
    _Atomic int64_t buckets[METRIC_COUNT - FIRST_HISTOGRAM][BUCKETS + 1];
};

metrics *metrics_new(void)
{
    return xcalloc(1, sizeof(metrics));
}

void metrics_free(metrics *self)
{
    free(self);
}

void metrics_add(metrics *self, metric which, int64_t amount)
{
    atomic_fetch_add_explicit(&self->values[which], amount, memory_order_relaxed);
}

void metrics_set(metrics *self, metric gauge, int64_t value)
{
    atomic_store_explicit(&self->values[gauge], value, memory_order_relaxed);
}

static const int64_t *bounds_of(size_t histogram)
{
    return histogram == METRIC_BATCH_SIZE ? size_bounds : time_bounds;
}

void metrics_observe(metrics *self, metric histogram, int64_t value)
{
    assert((int)histogram >= FIRST_HISTOGRAM);
    size_t bucket = 0;
    while (bucket < BUCKETS && value > bounds_of(histogram)[bucket])
        bucket++;
    atomic_fetch_add_explicit(&self->buckets[(int)histogram - FIRST_HISTOGRAM][bucket], 1,
                              memory_order_relaxed);
    metrics_add(self, histogram, value);
}

static void render_value(size_t which, int64_t value, buffer *out)
{
    if (strstr(rows[which].name, "_seconds"))
        buffer_printf(out, "%.16g", (double)value / 1e6);
    else
        buffer_printf(out, "%" PRId64, value);
}

static void render_buckets(const metrics *self, size_t which, buffer *out)
{
    int64_t count = 0;
    for (size_t i = 0; i <= BUCKETS; i++) {
        count += self->buckets[which - FIRST_HISTOGRAM][i];
        buffer_printf(out, "baton_%s_bucket{le=\"", rows[which].name);
        if (i < BUCKETS)
            render_value(which, bounds_of(which)[i], out);
        else
            buffer_puts(out, "+Inf");
        buffer_printf(out, "\"} %" PRId64 "\n", count);
    }
    buffer_printf(out, "baton_%s_count %" PRId64 "\n", rows[which].name, count);
}

void metrics_render(const metrics *self, buffer *out)
{
    for (size_t i = 0; i < METRIC_COUNT; i++) {
        const char *name = rows[i].name;
        const char *type = i >= FIRST_HISTOGRAM ? "histogram"
                           : i >= FIRST_GAUGE   ? "gauge"
                                                : "counter";
        buffer_printf(out, "# HELP baton_%s %s\n# TYPE baton_%s %s\n", name, rows[i].help, name,
                      type);
        if (i >= FIRST_HISTOGRAM)
            render_buckets(self, i, out);
        buffer_printf(out, "baton_%s%s ", name, i >= FIRST_HISTOGRAM ? "_sum" : "");
        render_value(i, self->values[i], out);
        buffer_puts(out, "\n");
    }
}
