#include "client/coordinator/anomalies/session.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"

#define SET_LEVEL                                                                                  \
    "SET SESSION " SQL_ON_POSTGRES("CHARACTERISTICS AS ") "TRANSACTION ISOLATION LEVEL"
#define SET_LOCK_WAIT                                                                              \
    "SET " SQL_EITHER("innodb_lock_wait_timeout = ", "lock_timeout = '") "%d" SQL_ON_POSTGRES("s"  \
                                                                                              "'")

bool session_open(session *self, const sql_settings *config, const char *isolation, failure *why)
{
    self->connection = db_connect(config, 0, why);
    if (!self->connection)
        return false;
    self->id = db_connection_id(self->connection);
    return db_run(self->connection, SET_LEVEL " %s; " SET_LOCK_WAIT, isolation,
                  SESSION_LOCK_WAIT_S) == DB_OK ||
           fail(why, "%s", db_error(self->connection));
}

void session_close(session *self)
{
    if (self->sql) {
        db_interrupt(self->connection);
        session_finish(self);
    }
    db_close(self->connection);
    self->connection = NULL;
}

static void keep_first_cell(void *context, const db_row *row)
{
    statement_result *result = context;
    if (!result->has_rows)
        snprintf(result->value, sizeof result->value, "%s", db_row_text(row, 0));
    result->has_rows = true;
}

static void *execute(void *context)
{
    session *self = context;
    statement_result *result = &self->result;
    int64_t started_ms = clock_now_ms();
    result->status = db_query(self->connection, self->sql, keep_first_cell, result);
    result->took_ms = clock_now_ms() - started_ms;
    if (!result->has_rows)
        snprintf(result->value, sizeof result->value, "%" PRIu64, db_affected(self->connection));
    db_thread_end();
    self->done = true;
    return NULL;
}

bool session_start(session *self, char *sql, failure *why)
{
    self->sql = sql;
    self->done = false;
    self->result = (statement_result){0};
    int error = pthread_create(&self->thread, NULL, execute, self);
    if (error == 0)
        return true;
    free(sql);
    self->sql = NULL;
    return fail(why, "cannot start a thread: %s", strerror(error));
}

statement_result session_finish(session *self)
{
    pthread_join(self->thread, NULL);
    free(self->sql);
    self->sql = NULL;
    return self->result;
}

typedef struct {
    char needle[48];
    bool blocked;
} search;

/* The monitor lists each open transaction as a paragraph, with "LOCK WAIT" before its thread id. */
static bool monitor_shows_waiting(const char *monitor, const char *needle)
{
    static const char heading[] = "\n---TRANSACTION";
    for (const char *at = strstr(monitor, heading); at;) {
        const char *next = strstr(at + 1, heading);
        const char *id = strstr(at, needle);
        if (id && (!next || id < next))
            return memmem(at, (size_t)(id - at), "LOCK WAIT", strlen("LOCK WAIT")) != NULL;
        at = next;
    }
    return false;
}

static void look_for_wait(void *context, const db_row *row)
{
    search *wanted = context;
    bool is_monitor = row->count == 3;
    if (!is_monitor || monitor_shows_waiting(db_row_text(row, 2), wanted->needle))
        wanted->blocked = true;
}

/* information_schema.innodb_trx would be easier to read, but it is a cache that is not refreshed
 * for as long as anybody reads it more than ten times a second. */
static bool ask_mysql(const session *self, db *watcher, bool *out, failure *why)
{
    search wanted = {.blocked = false};
    snprintf(wanted.needle, sizeof wanted.needle, " thread id %" PRIu64 ",", self->id);
    db_status status = db_queryf(watcher, look_for_wait, &wanted,
                                 "SHOW ENGINE INNODB STATUS; "
                                 "SELECT id FROM information_schema.processlist "
                                 "WHERE id = %" PRIu64 " AND state = 'User lock'",
                                 self->id);
    *out = wanted.blocked;
    return status == DB_OK ||
           fail(why,
                "cannot ask MySQL which statements are blocked, which takes the PROCESS "
                "privilege: %s",
                db_error(watcher));
}

static bool ask_postgres(const session *self, db *watcher, bool *out, failure *why)
{
    int64_t blockers = 0;
    db_status status = db_number(watcher, &blockers,
                                 "SELECT cardinality(pg_blocking_pids(%" PRIu64 "))", self->id);
    *out = blockers > 0;
    return status == DB_OK || fail(why,
                                   "cannot ask PostgreSQL which statements are blocked, which "
                                   "takes the right to call pg_blocking_pids: %s",
                                   db_error(watcher));
}

bool session_is_blocked(const session *self, db *watcher, bool *out, failure *why)
{
    return (db_kind(watcher) == SQL_POSTGRES ? ask_postgres : ask_mysql)(self, watcher, out, why);
}
