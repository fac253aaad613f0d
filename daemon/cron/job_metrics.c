#include "daemon/cron/job_metrics.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "daemon/cron/rules.h"

/* NAN leaves the sample out. */
typedef double gauge_reader(const cron_job *job, int64_t now_us);

static bool is_running(const cron_job *job)
{
    return job->latest.ended_us == 0 && !job->vanished;
}

static double last_success(const cron_job *job, int64_t now_us)
{
    int64_t time_us = job->latest.last_success_us;
    return cron_is_future(time_us, now_us) ? 0 : (double)time_us / 1e6;
}

static double last_exit_status(const cron_job *job, int64_t now_us)
{
    (void)now_us;
    if (is_running(job))
        return job->has_previous ? (double)job->previous_exit_status : NAN;
    return job->vanished ? -1 : (double)job->latest.exit_status;
}

static double failed(const cron_job *job, int64_t now_us)
{
    (void)now_us;
    if (is_running(job))
        return job->has_previous && job->previous_state != BATON__RUN_STATE__RUN_SUCCEEDED;
    return job->latest.state != BATON__RUN_STATE__RUN_SUCCEEDED;
}

static double period(const cron_job *job, int64_t now_us)
{
    (void)now_us;
    return job->latest.every_ms ? (double)job->latest.every_ms / 1e3 : NAN;
}

static double overdue(const cron_job *job, int64_t now_us)
{
    return cron_is_overdue(&job->latest, now_us);
}

static double running_for(const cron_job *job, int64_t now_us)
{
    return is_running(job) ? (double)MAX(now_us - job->latest.started_us, 1) / 1e6 : 0;
}

static double hung(const cron_job *job, int64_t now_us)
{
    return is_running(job) && cron_is_hung(&job->latest, now_us);
}

static const struct {
    const char *name;
    gauge_reader *read;
    const char *help;
} gauges[] = {
    {"job_last_success_timestamp_seconds", last_success,
     "When the job last ended with success; 0 if it never did."},
    {"job_last_exit_status", last_exit_status,
     "The status of its last run that is over; -1 if that vanished."},
    {"job_failed", failed, "1 if that run failed or was lost."},
    {"job_period_seconds", period, "Its --every."},
    {"job_overdue", overdue, "1 if it has had no success for longer than its period."},
    {"job_running_seconds", running_for, "How long its run has been going on; 0 if none is."},
    {"job_hung", hung, "1 if that run has outlasted the period, or made a later firing skip."},
};

static void begin_family(const char *name, const char *type, const char *help, buffer *out)
{
    buffer_printf(out, "# HELP baton_cron_%s %s\n# TYPE baton_cron_%s %s\n", name, help, name,
                  type);
}

/* Not "job", which is Prometheus's own label. The caller closes the braces. */
static void begin_sample(const char *name, const cron_job *job, buffer *out)
{
    char text[NAME_SIZE];
    name_printable(text, sizeof text, job->latest.job, strlen(job->latest.job));
    buffer_printf(out, "baton_cron_%s{name=\"", name);
    for (const char *at = text; *at; at++) {
        buffer_puts(out, *at == '"' || *at == '\\' ? "\\" : "");
        buffer_append(out, at, 1);
    }
    buffer_puts(out, "\"");
}

void job_metrics_render(const cron_jobs *all, buffer *out)
{
    for (size_t i = 0; i < COUNT_OF(gauges); i++) {
        begin_family(gauges[i].name, "gauge", gauges[i].help, out);
        for (size_t j = 0; j < all->count; j++) {
            double value = gauges[i].read(&all->jobs[j], all->now_us);
            if (isnan(value))
                continue;
            begin_sample(gauges[i].name, &all->jobs[j], out);
            buffer_printf(out, "} %.16g\n", value);
        }
    }
    begin_family("job_skips_total", "counter", "Its firings that did not run, by reason.", out);
    for (size_t j = 0; j < all->count; j++) {
        for (size_t reason = 0; reason < CRON_SKIP_REASONS; reason++) {
            begin_sample("job_skips_total", &all->jobs[j], out);
            buffer_printf(out, ",reason=\"%s\"} %" PRIu64 "\n", cron_skip_name(reason),
                          all->jobs[j].skips[reason]);
        }
    }
    begin_family("jobs_unreported", "gauge", "Jobs past cron.metrics, which have no metrics.", out);
    buffer_printf(out, "baton_cron_jobs_unreported %" PRId64 "\n",
                  MAX(all->total - (int64_t)all->count, 0));
}
