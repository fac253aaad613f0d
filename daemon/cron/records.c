#include "daemon/cron/records.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/memory.h"

/* UNIX_TIMESTAMP ends in 2038. An ENUM plus a number is its position, which follows RunState. */
#define SELECT_RUNS                                                                                \
    "SELECT TIMESTAMPDIFF(MICROSECOND, '1970-01-01', NOW(6)); "                                    \
    "SELECT r.job, r.host, r.token, r.state - 1, "                                                 \
    "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', r.started_at), "                                     \
    "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', r.ended_at), r.exit_status, "                        \
    "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', j.last_success_at) "                                 \
    "FROM baton_cron_jobs j JOIN baton_cron_runs r ON r.job = j.job "

enum { PRUNED_AT_ONCE = 1000 };

static void read_row(void *context, const db_row *row)
{
    cron_rows *out = context;
    if (row->result == 0) {
        out->now_us = db_row_number(row, 0);
        return;
    }
    out->runs = xrealloc(out->runs, out->count + 1, sizeof *out->runs);
    cron_run *run = &out->runs[out->count++];
    *run = (cron_run){
        .token = db_row_number(row, 2),
        .state = (Baton__RunState)db_row_number(row, 3),
        .started_us = db_row_number(row, 4),
        .ended_us = db_row_number(row, 5),
        .exit_status = db_row_number(row, 6),
        .last_success_us = db_row_number(row, 7),
    };
    snprintf(run->job, sizeof run->job, "%s", db_row_text(row, 0));
    snprintf(run->host, sizeof run->host, "%s", db_row_text(row, 1));
}

db_status cron_read_latest(db *connection, const char *job, bool lock, cron_rows *out)
{
    sql_literal name = sql_name(job);
    db_status status = DB_OK;
    if (lock)
        status = db_run(connection,
                        "START TRANSACTION; INSERT INTO baton_cron_jobs (job) VALUES (%s) "
                        "ON DUPLICATE KEY UPDATE last_token = last_token",
                        name.text);
    if (status != DB_OK)
        return status;
    return db_queryf(connection, read_row, out,
                     SELECT_RUNS "WHERE j.job = %s AND r.token = j.last_token", name.text);
}

db_status cron_record_start(db *connection, const cron_run *run, int64_t keep_ms)
{
    sql_literal job = sql_name(run->job);
    /* The first run to keep is found first, so that the DELETE reads no further than it deletes. */
    return db_run(
        connection,
        "UPDATE baton_cron_runs r JOIN baton_cron_jobs j ON r.job = j.job AND r.token = "
        "j.last_token "
        "SET r.state = 'lost' WHERE j.job = %s AND r.state = 'running'; "
        "INSERT INTO baton_cron_runs (job, token, host, state, started_at) VALUES (%s, %" PRId64
        ", %s, 'running', NOW(6)); "
        "UPDATE baton_cron_jobs SET last_token = %" PRId64 " WHERE job = %s; "
        "SET @kept = (SELECT token FROM baton_cron_runs WHERE job = %s AND started_at >= "
        "NOW(6) - INTERVAL %" PRId64 " SECOND ORDER BY token LIMIT 1); "
        "DELETE FROM baton_cron_runs WHERE job = %s AND token < @kept ORDER BY token LIMIT %d; "
        "COMMIT",
        job.text, job.text, run->token, sql_name(run->host).text, run->token, job.text, job.text,
        keep_ms / 1000, job.text, PRUNED_AT_ONCE);
}

db_status cron_record_end(db *connection, const cron_run *run)
{
    sql_literal job = sql_name(run->job);
    /* The job's row is locked first, in the same order as at a start. */
    return db_run(
        connection,
        "START TRANSACTION; UPDATE baton_cron_jobs SET last_token = last_token WHERE job = %s; "
        "UPDATE baton_cron_runs SET state = %d, ended_at = NOW(6), exit_status = %" PRId64
        " WHERE job = %s AND token = %" PRId64 " AND ended_at IS NULL; "
        "UPDATE baton_cron_jobs j JOIN baton_cron_runs r ON r.job = j.job "
        "SET j.last_success_at = GREATEST(r.ended_at, COALESCE(j.last_success_at, r.ended_at)) "
        "WHERE j.job = %s AND r.token = %" PRId64 " AND r.state = 'succeeded'; COMMIT",
        job.text, (int)run->state + 1, run->exit_status, job.text, run->token, job.text,
        run->token);
}

db_status cron_read_history(db *connection, const char *job, int64_t before_token, size_t limit,
                            cron_rows *out)
{
    return db_queryf(connection, read_row, out,
                     SELECT_RUNS "WHERE j.job = %s AND r.token < %" PRId64
                                 " ORDER BY r.token DESC LIMIT %zu",
                     sql_name(job).text, before_token, limit);
}

db_status cron_read_jobs(db *connection, const char *after_job, const text_list *prefixes,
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
    db_status status = db_query(connection, buffer_text(&sql), read_row, out);
    buffer_free(&sql);
    return status;
}
