#include "daemon/store/sql/cron_history.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/memory.h"
#include "daemon/store/sql/statements/clauses.h"

#define SELECT_NOW "SELECT " UNIX_US(SQL_NOW)

// clang-format off
#define SELECT_RUN                                                                                 \
    "SELECT r.job, r.host, r.token, r.state, "                                                 \
    UNIX_US("r.started_at") ", d.late_us, " UNIX_US("r.ended_at") ", "                   \
    "r.exit_status, d.reason, d.detail, COALESCE(o.total_bytes, -1), "                             \
    UNIX_US("j.last_success_at") ", "                                                         \
    UNIX_US("COALESCE(j.last_success_at, (SELECT f.started_at FROM baton_cron_runs f "        \
                 "WHERE f.job = j.job ORDER BY f.token LIMIT 1))") ", "                            \
    "s.every_ms, d.false_start, d.false_end, d.gap_skips, d.running_skips, d.busy_skips "
// clang-format on
#define FROM_RUNS                                                                                  \
    "FROM baton_cron_jobs j" THEN_JOIN "baton_cron_runs r ON r.job = j.job "                       \
    "LEFT JOIN baton_cron_job_details s ON s.job = j.job "                                         \
    "LEFT JOIN baton_cron_run_details d ON d.job = r.job AND d.token = r.token "                   \
    "LEFT JOIN baton_cron_outputs o ON o.job = r.job AND o.token = r.token "
#define SELECT_RUNS SELECT_NOW "; " SELECT_RUN FROM_RUNS

enum { RUN_SKIPS_COLUMN = 16, RUN_COLUMNS = RUN_SKIPS_COLUMN + CRON_SKIP_REASONS };

static void read_skips(const db_row *row, unsigned first_column, uint64_t *skips)
{
    for (unsigned i = 0; i < CRON_SKIP_REASONS; i++)
        skips[i] = (uint64_t)db_row_number(row, first_column + i);
}

static void read_run(const db_row *row, cron_run *run)
{
    *run = (cron_run){
        .token = db_row_number(row, 2),
        .state = run_state_of_word(db_row_text(row, 3)),
        .started_us = db_row_number(row, 4),
        .late_us = db_row_number(row, 5),
        .ended_us = db_row_number(row, 6),
        .exit_status = db_row_number(row, 7),
        .output_bytes = db_row_number(row, 10),
        .last_success_us = db_row_number(row, 11),
        .well_since_us = db_row_number(row, 12),
        .every_ms = db_row_number(row, 13),
        .false_start = db_row_number(row, 14),
        .false_end = db_row_number(row, 15),
    };
    snprintf(run->job, sizeof run->job, "%s", db_row_text(row, 0));
    snprintf(run->host, sizeof run->host, "%s", db_row_text(row, 1));
    snprintf(run->reason, sizeof run->reason, "%s", db_row_text(row, 8));
    snprintf(run->detail, sizeof run->detail, "%s", db_row_text(row, 9));
    read_skips(row, RUN_SKIPS_COLUMN, run->skips);
}

static void add_run(void *context, const db_row *row)
{
    cron_rows *out = context;
    if (row->result == 0) {
        out->now_us = db_row_number(row, 0);
        return;
    }
    out->runs = xrealloc(out->runs, out->count + 1, sizeof *out->runs);
    read_run(row, &out->runs[out->count++]);
}

db_status store_cron_read_latest(db *connection, const char *job, cron_rows *out)
{
    return db_queryf(connection, add_run, out,
                     SELECT_RUNS "WHERE j.job = %s AND r.token = j.last_token", sql_name(job).text);
}

db_status store_cron_read_run(db *connection, const char *job, int64_t token, cron_run *out,
                              int64_t *now_us)
{
    cron_rows found = {0};
    db_status status =
        db_queryf(connection, add_run, &found,
                  SELECT_RUNS "WHERE j.job = %s AND r.token = %" PRId64, sql_name(job).text, token);
    if (found.count > 0) {
        *out = *found.runs;
        *now_us = found.now_us;
    }
    free(found.runs);
    return status;
}

db_status store_cron_read_history(db *connection, const char *job, int64_t before_token,
                                  size_t limit, cron_rows *out)
{
    return db_queryf(connection, add_run, out,
                     SELECT_RUNS "WHERE j.job = %s AND r.token < %" PRId64
                                 " ORDER BY r.token DESC LIMIT %zu",
                     sql_name(job).text, before_token, limit);
}

db_status store_cron_read_jobs(db *connection, const char *after_job, const text_list *prefixes,
                               size_t limit, cron_rows *out)
{
    buffer sql = {0};
    buffer_printf(&sql, SELECT_RUNS "WHERE r.token = j.last_token AND j.job > %s AND (%s",
                  sql_name(after_job).text, prefixes->count > 0 ? "FALSE" : "TRUE");
    for (size_t i = 0; i < prefixes->count; i++) {
        buffer_puts(&sql, " OR ");
        sql_append_starts_with(&sql, "j.job", prefixes->items[i]);
    }
    buffer_printf(&sql, ") ORDER BY j.job LIMIT %zu", limit);
    return statements_send(connection, &sql, add_run, out);
}

db_status store_cron_read_newly_misdated(db *connection, size_t limit, cron_rows *out)
{
    return db_queryf(connection, add_run, out,
                     SELECT_RUNS
                     "WHERE r.token = j.last_token AND ("
                     "r.started_at > " SQL_NOW
                     " + " SECONDS("%d") " AND d.false_start IS NOT TRUE OR "
                                         "r.ended_at > " SQL_NOW
                                         " + " SECONDS("%d") " AND d.false_end IS NOT TRUE) "
                                                             "LIMIT %zu",
                     CRON_CLOCK_SLACK_S, CRON_CLOCK_SLACK_S, limit);
}

typedef struct {
    cron_run *run;
    buffer *tail;
} output_place;

static void take_output(void *context, const db_row *row)
{
    output_place *out = context;
    out->run->output_bytes = db_row_number(row, 0);
    buffer_append(out->tail, row->cells[1], row->sizes[1]);
}

db_status store_cron_read_output(db *connection, cron_run *run, buffer *tail)
{
    run->output_bytes = -1;
    return db_queryf(connection, take_output, &(output_place){run, tail},
                     "SELECT total_bytes, tail FROM baton_cron_outputs "
                     "WHERE job = %s AND token = %" PRId64,
                     sql_name(run->job).text, run->token);
}

static void add_job(void *context, const db_row *row)
{
    cron_jobs *out = context;
    if (row->result == 0) {
        out->now_us = db_row_number(row, 0);
        out->total = db_row_number(row, 1);
        return;
    }
    out->jobs = xrealloc(out->jobs, out->count + 1, sizeof *out->jobs);
    cron_job *job = &out->jobs[out->count++];
    *job = (cron_job){
        .has_previous = row->cells[RUN_COLUMNS] != NULL,
        .previous_state = run_state_of_word(db_row_text(row, RUN_COLUMNS)),
        .previous_exit_status = db_row_number(row, RUN_COLUMNS + 1),
    };
    read_run(row, &job->latest);
    read_skips(row, RUN_COLUMNS + 2, job->skips);
}

db_status store_cron_read_census(db *connection, size_t limit, cron_jobs *out)
{
    return db_queryf(connection, add_job, out,
                     SELECT_NOW
                     ", COUNT(*) FROM baton_cron_jobs j" THEN_JOIN "baton_cron_runs r "
                     "ON r.job = j.job AND r.token = j.last_token; " SELECT_RUN
                     ", p.state, COALESCE(p.exit_status, -1), "
                     "s.gap_skips, s.running_skips, s.busy_skips " FROM_RUNS
                     "LEFT JOIN baton_cron_runs p ON p.job = j.job AND p.token = "
                     "CASE WHEN r.ended_at IS NULL THEN (SELECT b.token FROM baton_cron_runs b "
                     "WHERE b.job = j.job AND b.token < j.last_token "
                     "ORDER BY b.token DESC LIMIT 1) END "
                     "WHERE r.token = j.last_token "
                     "ORDER BY COALESCE(s.every_ms, 0) = 0, j.job LIMIT %zu",
                     limit);
}
