#include "daemon/store/sql/cron_records.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/amount.h"
#include "common/memory.h"
#include "daemon/store/sql/statements/clauses.h"

/* In a format, with the job's literal and the token. */
#define THIS_RUN "job = %s AND token = %" PRId64

static const struct {
    const char *name;
    int deleted_at_once;
    bool holds_output;
} run_tables[] = {
    {"baton_cron_runs", 1000, false},
    {"baton_cron_run_details", 1000, false},
    {"baton_cron_outputs", 100, true},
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

/* The oldest of the job's rows in one of run_tables whose token stands so to `token`. */
static void delete_some(buffer *sql, size_t table, const char *job, const char *relation,
                        const char *token)
{
    const char *name = run_tables[table].name;
    buffer_printf(
        sql,
        "DELETE FROM %s WHERE job = %s AND token " SQL_ON_POSTGRES(
            "IN (SELECT token FROM %s WHERE job = %s AND token ") "%s %s ORDER BY token LIMIT "
                                                                  "%d" SQL_ON_POSTGRES(")") "; ",
        name, job, name, job, relation, token, run_tables[table].deleted_at_once);
}

/* The first run to keep is found first, so that a DELETE reads no further than it deletes. MySQL
 * needs it in a variable, since it comes from the table that is deleted from. */
static void prune(buffer *sql, const char *job, int64_t token, const settings *config)
{
    char *run =
        xprintf("(SELECT token FROM baton_cron_runs WHERE job = %s AND started_at >= " SQL_NOW
                " - " SECONDS("%" PRId64) " ORDER BY token LIMIT 1)",
                job, config->cron_keep_ms / 1000);
    char *output = xprintf(
        "GREATEST(COALESCE(" SQL_EITHER(
            "@kept", "%s") ", 0), COALESCE((SELECT "
                           "token + 1 FROM baton_cron_outputs WHERE job = %s AND token < %" PRId64
                           " ORDER BY token DESC LIMIT 1 OFFSET %" PRId64 "), 0))",
        run, job, token, config->cron_outputs - 1);
    buffer_printf(sql, SQL_ON_MYSQL("SET @kept = %s; SET @kept_output = %s; "), run, output);
    for (size_t i = 0; i < COUNT_OF(run_tables); i++) {
        bool is_output = run_tables[i].holds_output;
        char *kept = xprintf(SQL_EITHER("%s", "%s"), is_output ? "@kept_output" : "@kept",
                             is_output ? output : run);
        delete_some(sql, i, job, "<", kept);
        free(kept);
    }
    free(output);
    free(run);
}

static void set_period(buffer *sql, const char *job, int64_t every_ms)
{
    if (every_ms != CRON_SAME_PERIOD)
        buffer_printf(
            sql,
            "INSERT INTO baton_cron_job_details (job, every_ms) SELECT job, %" PRId64
            " FROM baton_cron_jobs WHERE job = %s" IF_TAKEN_SET("job") "every_ms = %" PRId64 "; ",
            every_ms, job, every_ms);
}

/* Left as it is, a success from the future would hide all real ones, and one day pass for one. */
static void drop_future_success(buffer *sql, const char *job)
{
    buffer_printf(sql,
                  "UPDATE baton_cron_jobs SET last_success_at = (SELECT ended_at FROM "
                  "baton_cron_runs WHERE job = %s AND state = 'succeeded' AND ended_at <= " SQL_NOW
                  " "
                  "ORDER BY token DESC LIMIT 1) "
                  "WHERE job = %s AND last_success_at > " SQL_NOW " + " SECONDS("%d") "; ",
                  job, job, CRON_CLOCK_SLACK_S);
}

static void store_output(buffer *sql, const char *job, int64_t token,
                         const Baton__CronOutput *output)
{
    uint64_t total = MIN(MAX(output->total_bytes, output->tail.len), (uint64_t)INT64_MAX);
    buffer_printf(sql,
                  "INSERT INTO baton_cron_outputs SELECT job, token, -1, '' FROM baton_cron_runs "
                  "WHERE " THIS_RUN SQL_EITHER(
                      " ON DUPLICATE KEY UPDATE total_bytes = total_bytes",
                      END_IF_NEW) "; "
                                  "UPDATE baton_cron_outputs SET total_bytes = %" PRIu64
                                  ", tail = ",
                  job, token, total);
    sql_append_bytes(sql, output->tail.data, output->tail.len);
    buffer_printf(sql, " WHERE " THIS_RUN " AND total_bytes < %" PRIu64 "; ", job, token, total);
}

db_status store_cron_lock_job(db *connection, const char *job)
{
    return db_run(connection,
                  "START TRANSACTION; INSERT INTO baton_cron_jobs (job) VALUES (%s)" IF_TAKEN_SET(
                      "job") "last_token = baton_cron_jobs.last_token",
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
                  "UPDATE baton_cron_runs SET state = 'lost' WHERE job = %s AND state = 'running' "
                  "AND token = (SELECT last_token FROM baton_cron_jobs WHERE job = %s); "
                  "INSERT INTO baton_cron_runs (job, token, host, state, started_at) "
                  "VALUES (%s, %" PRId64 ", %s, 'running', " SQL_NOW "); "
                  "DELETE FROM baton_cron_run_details WHERE " THIS_RUN "; "
                  "INSERT INTO baton_cron_run_details (job, token, late_us) "
                  "VALUES (%s, %" PRId64 ", %" PRId64 "); "
                  "UPDATE baton_cron_jobs SET last_token = %" PRId64 " WHERE job = %s; ",
                  job, job, job, run->token, sql_name(run->host).text, job, run->token, job,
                  run->token, run->late_us, run->token, job);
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
                  " AND ended_at IS NULL" IF_TAKEN_SET("job, token") "reason = %s, detail = %s; ",
                  reason.text, detail.text, job, run->token, reason.text, detail.text);
    buffer_printf(&sql,
                  "UPDATE baton_cron_runs SET state = '%s', ended_at = " SQL_NOW
                  " - " MICROSECONDS("GREATEST(%" PRId64 ", " UNIX_US(
                      SQL_NOW) " - %" PRId64 ")") ", exit_status = %" PRId64 " WHERE " THIS_RUN
                                                  " AND ended_at IS NULL; ",
                  run_state_word(run->state), ago_us, run->ended_us, run->exit_status, job,
                  run->token);
    buffer_printf(
        &sql,
        "UPDATE baton_cron_jobs SET last_success_at = COALESCE((SELECT GREATEST(ended_at, "
        "COALESCE(last_success_at, ended_at)) FROM baton_cron_runs WHERE " THIS_RUN
        " AND state = 'succeeded'), last_success_at) WHERE job = %s; ",
        job, run->token, job);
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
    buffer_printf(
        &sql,
        "INSERT INTO baton_cron_job_details (job, %s_skips) SELECT job, 1 FROM "
        "baton_cron_jobs WHERE job = %s" IF_TAKEN_SET(
            "job") "%s_skips = baton_cron_job_details.%s_skips + 1; "
                   "INSERT INTO baton_cron_run_details (job, token, %s_skips) SELECT job, token, 1 "
                   "FROM baton_cron_runs WHERE " THIS_RUN IF_TAKEN_SET(
                       "job, token") "%s_skips = baton_cron_run_details.%s_skips + 1; ",
        kind, job, kind, kind, kind, job, run->token, kind, kind);
    set_period(&sql, job, run->every_ms);
    return commit(connection, &sql);
}

db_status store_cron_record_misdated(db *connection, const cron_run *run, int64_t now_us)
{
    sql_literal job = sql_name(run->job);
    const char *start = sql_flag(cron_is_future(run->started_us, now_us));
    const char *end = sql_flag(cron_is_future(run->ended_us, now_us));
    buffer sql = begin_on(job.text);
    buffer_printf(&sql,
                  "INSERT INTO baton_cron_run_details (job, token, false_start, false_end) "
                  "SELECT job, token, %s, %s FROM baton_cron_runs WHERE " THIS_RUN IF_TAKEN_SET(
                      "job, token") "false_start = baton_cron_run_details.false_start OR %s, "
                                    "false_end = baton_cron_run_details.false_end OR %s; ",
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
        delete_some(&sql, i, job, "<>", amount_format(latest->token, 0).text);
        db_status status = statements_send(connection, &sql, NULL, NULL);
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
