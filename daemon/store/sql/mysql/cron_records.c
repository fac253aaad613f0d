#include "daemon/store/sql/cron_records.h"

#include <inttypes.h>

#include "daemon/store/sql/mysql/clauses.h"

/* In a format, with the job's literal and the token. */
#define THIS_RUN "job = %s AND token = %" PRId64

static const struct {
    const char *name;
    int deleted_at_once;
    const char *first_kept; /* the variable that `prune` sets */
} run_tables[] = {
    {"baton_cron_runs", 1000, "@kept"},
    {"baton_cron_run_details", 1000, "@kept"},
    {"baton_cron_outputs", 100, "@kept_output"},
};

static buffer begin_on(const char *job)
{
    buffer sql = {0};
    buffer_printf(&sql,
                  "START TRANSACTION; UPDATE baton_cron_jobs SET last_token = last_token "
                  "WHERE job = %s; ",
                  job);
    return sql;
}

static db_status commit(db *connection, buffer *sql)
{
    buffer_puts(sql, SQL_COMMIT);
    return statements_send(connection, sql, NULL, NULL);
}

static void delete_run(buffer *sql, const char *job, int64_t token)
{
    for (size_t i = 0; i < COUNT_OF(run_tables); i++)
        buffer_printf(sql, "DELETE FROM %s WHERE " THIS_RUN "; ", run_tables[i].name, job, token);
}

/* The first run to keep is found first, so that a DELETE reads no further than it deletes. */
static void prune(buffer *sql, const char *job, int64_t token, const settings *config)
{
    buffer_printf(sql,
                  "SET @kept = (SELECT token FROM baton_cron_runs WHERE job = %s AND started_at >= "
                  "NOW(6) - INTERVAL %" PRId64 " SECOND ORDER BY token LIMIT 1); "
                  "SET @kept_output = GREATEST(COALESCE(@kept, 0), COALESCE((SELECT token + 1 FROM "
                  "baton_cron_outputs WHERE job = %s AND token < %" PRId64
                  " ORDER BY token DESC LIMIT %" PRId64 ", 1), 0)); ",
                  job, config->cron_keep_ms / 1000, job, token, config->cron_outputs - 1);
    for (size_t i = 0; i < COUNT_OF(run_tables); i++)
        buffer_printf(sql, "DELETE FROM %s WHERE job = %s AND token < %s ORDER BY token LIMIT %d; ",
                      run_tables[i].name, job, run_tables[i].first_kept,
                      run_tables[i].deleted_at_once);
}

static void set_period(buffer *sql, const char *job, int64_t every_ms)
{
    if (every_ms != CRON_SAME_PERIOD)
        buffer_printf(sql,
                      "INSERT INTO baton_cron_job_details (job, every_ms) SELECT job, %" PRId64
                      " FROM baton_cron_jobs WHERE job = %s "
                      "ON DUPLICATE KEY UPDATE every_ms = %" PRId64 "; ",
                      every_ms, job, every_ms);
}

/* Left as it is, a success from the future would hide all real ones, and one day pass for one. */
static void drop_future_success(buffer *sql, const char *job)
{
    buffer_printf(sql,
                  "UPDATE baton_cron_jobs SET last_success_at = (SELECT ended_at FROM "
                  "baton_cron_runs WHERE job = %s AND state = 'succeeded' AND ended_at <= NOW(6) "
                  "ORDER BY token DESC LIMIT 1) "
                  "WHERE job = %s AND last_success_at > NOW(6) + INTERVAL %d SECOND; ",
                  job, job, CRON_CLOCK_SLACK_S);
}

static void store_output(buffer *sql, const char *job, int64_t token,
                         const Baton__CronOutput *output)
{
    uint64_t total = MIN(MAX(output->total_bytes, output->tail.len), (uint64_t)INT64_MAX);
    buffer_printf(sql,
                  "INSERT INTO baton_cron_outputs SELECT job, token, -1, '' FROM baton_cron_runs "
                  "WHERE " THIS_RUN " ON DUPLICATE KEY UPDATE total_bytes = total_bytes; "
                  "UPDATE baton_cron_outputs SET total_bytes = %" PRIu64 ", tail = ",
                  job, token, total);
    sql_append_bytes(sql, output->tail.data, output->tail.len);
    buffer_printf(sql, " WHERE " THIS_RUN " AND total_bytes < %" PRIu64 "; ", job, token, total);
}

db_status store_cron_lock_job(db *connection, const char *job)
{
    return db_run(connection,
                  "START TRANSACTION; INSERT INTO baton_cron_jobs (job) VALUES (%s) "
                  "ON DUPLICATE KEY UPDATE last_token = last_token",
                  sql_name(job).text);
}

db_status store_cron_record_start(db *connection, const cron_run *run, int64_t unrun_token,
                                  const settings *config)
{
    sql_literal name = sql_name(run->job);
    const char *job = name.text;
    buffer sql = {0};
    if (unrun_token != 0)
        delete_run(&sql, job, unrun_token);
    buffer_printf(&sql,
                  "UPDATE baton_cron_runs r JOIN baton_cron_jobs j "
                  "ON r.job = j.job AND r.token = j.last_token "
                  "SET r.state = 'lost' WHERE j.job = %s AND r.state = 'running'; "
                  "INSERT INTO baton_cron_runs (job, token, host, state, started_at) "
                  "VALUES (%s, %" PRId64 ", %s, 'running', NOW(6)); "
                  "REPLACE INTO baton_cron_run_details (job, token, late_us) "
                  "VALUES (%s, %" PRId64 ", %" PRId64 "); "
                  "UPDATE baton_cron_jobs SET last_token = %" PRId64 " WHERE job = %s; ",
                  job, job, run->token, sql_name(run->host).text, job, run->token, run->late_us,
                  run->token, job);
    set_period(&sql, job, run->every_ms);
    drop_future_success(&sql, job);
    prune(&sql, job, run->token, config);
    return commit(connection, &sql);
}

db_status store_cron_record_end(db *connection, const cron_run *run, int64_t ago_us,
                                const Baton__CronOutput *output)
{
    sql_literal name = sql_name(run->job);
    sql_literal reason = sql_name(run->reason);
    sql_literal detail = sql_name(run->detail);
    const char *job = name.text;
    buffer sql = begin_on(job);
    if (output)
        store_output(&sql, job, run->token, output);
    drop_future_success(&sql, job);
    buffer_printf(&sql,
                  "INSERT INTO baton_cron_run_details (job, token, reason, detail) "
                  "SELECT job, token, %s, %s FROM baton_cron_runs WHERE " THIS_RUN
                  " AND ended_at IS NULL ON DUPLICATE KEY UPDATE reason = %s, detail = %s; ",
                  reason.text, detail.text, job, run->token, reason.text, detail.text);
    buffer_printf(
        &sql,
        "UPDATE baton_cron_runs SET state = %d, ended_at = NOW(6) - INTERVAL GREATEST(%" PRId64
        ", TIMESTAMPDIFF(MICROSECOND, '1970-01-01', NOW(6)) - %" PRId64 ") MICROSECOND, "
        "exit_status = %" PRId64 " WHERE " THIS_RUN " AND ended_at IS NULL; "
        "UPDATE baton_cron_jobs j JOIN baton_cron_runs r ON r.job = j.job SET "
        "j.last_success_at = GREATEST(r.ended_at, COALESCE(j.last_success_at, r.ended_at))"
        " WHERE j.job = %s AND r.token = %" PRId64 " AND r.state = 'succeeded'; ",
        (int)run->state + 1, ago_us, run->ended_us, run->exit_status, job, run->token, job,
        run->token);
    return commit(connection, &sql);
}

db_status store_cron_record_output(db *connection, const cron_run *run,
                                   const Baton__CronOutput *output)
{
    sql_literal job = sql_name(run->job);
    buffer sql = begin_on(job.text);
    store_output(&sql, job.text, run->token, output);
    return commit(connection, &sql);
}

db_status store_cron_record_skip(db *connection, const cron_run *run, Baton__SkipReason reason)
{
    sql_literal name = sql_name(run->job);
    const char *job = name.text;
    const char *kind = cron_skip_name(reason);
    buffer sql = begin_on(job);
    buffer_printf(&sql,
                  "INSERT INTO baton_cron_job_details (job, %s_skips) SELECT job, 1 FROM "
                  "baton_cron_jobs WHERE job = %s ON DUPLICATE KEY UPDATE %s_skips = %s_skips + 1; "
                  "INSERT INTO baton_cron_run_details (job, token, %s_skips) SELECT job, token, 1 "
                  "FROM baton_cron_runs WHERE " THIS_RUN
                  " ON DUPLICATE KEY UPDATE %s_skips = %s_skips + 1; ",
                  kind, job, kind, kind, kind, job, run->token, kind, kind);
    set_period(&sql, job, run->every_ms);
    return commit(connection, &sql);
}

db_status store_cron_record_misdated(db *connection, const cron_run *run, int64_t now_us)
{
    sql_literal job = sql_name(run->job);
    int start = cron_is_future(run->started_us, now_us);
    int end = cron_is_future(run->ended_us, now_us);
    buffer sql = begin_on(job.text);
    buffer_printf(&sql,
                  "INSERT INTO baton_cron_run_details (job, token, false_start, false_end) "
                  "SELECT job, token, %d, %d FROM baton_cron_runs WHERE " THIS_RUN
                  " ON DUPLICATE KEY UPDATE false_start = false_start OR %d, "
                  "false_end = false_end OR %d; ",
                  start, end, job.text, run->token, start, end);
    drop_future_success(&sql, job.text);
    return commit(connection, &sql);
}

db_status store_cron_forget_some(db *connection, const cron_run *latest, bool *more)
{
    sql_literal name = sql_name(latest->job);
    const char *job = name.text;
    buffer sql = {0};
    *more = false;
    for (size_t i = 0; i < COUNT_OF(run_tables); i++) {
        int most = run_tables[i].deleted_at_once;
        db_status status =
            db_run(connection,
                   "DELETE FROM %s WHERE job = %s AND token <> %" PRId64 " ORDER BY token LIMIT %d",
                   run_tables[i].name, job, latest->token, most);
        if (status != DB_OK)
            return status;
        *more = *more || db_affected(connection) == (uint64_t)most;
    }
    if (!*more) {
        delete_run(&sql, job, latest->token);
        buffer_printf(&sql,
                      "DELETE FROM baton_cron_job_details WHERE job = %s; "
                      "DELETE FROM baton_cron_jobs WHERE job = %s; ",
                      job, job);
    }
    return commit(connection, &sql);
}
