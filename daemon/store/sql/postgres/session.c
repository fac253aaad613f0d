#include <inttypes.h>
#include <stdlib.h>

#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/postgres/dialect.h"
#include "daemon/store/sql/statements/clauses.h"

/* Whatever the server, the database or the role has as its default is set again, so that a later
 * change to those does not reach the session either. */
static db_status set_up(db *connection, const sql_settings *config, bool waits_for_apply)
{
    int64_t idle_ms = config->idle_timeout_ms;
    char *numbered[] = {
        xprintf("lock_timeout = %d", 1000 + DEADLOCK_CHECK_MS),
        xprintf("idle_in_transaction_session_timeout = %" PRId64, idle_ms),
        xprintf("idle_session_timeout = %" PRId64, idle_ms),
        xprintf("tcp_user_timeout = %" PRId64, idle_ms),
    };
    const char *const assignments[] = {
        db_is_pooled(connection) ? "transaction_isolation = 'read committed'"
                                 : "default_transaction_isolation = 'read committed'",
        waits_for_apply ? "synchronous_commit = remote_apply" : "synchronous_commit = on",
        /* Otherwise a statement that the daemon has given up runs on, and so does its COMMIT. */
        "client_connection_check_interval = 250",
        "statement_timeout = 0",
        "jit = off",
        numbered[0],
        numbered[1],
        numbered[2],
        numbered[3],
        NULL,
    };
    db_status status = db_set(connection, assignments);
    for (size_t i = 0; i < COUNT_OF(numbered); i++)
        free(numbered[i]);
    return status;
}

bool on_postgres_prepare_session(db *connection, const sql_settings *config, failure *why)
{
    int64_t waits_for_apply = 0;
    return db_prepare(connection, config, NULL, why) &&
           ((db_number(connection, &waits_for_apply,
                       "SELECT current_setting('synchronous_commit') = 'remote_apply'") == DB_OK &&
             set_up(connection, config, waits_for_apply) == DB_OK) ||
            fail(why, "%s", db_error(connection)));
}

/* A commit waits for the disk and the standby only if it has logged something. */
db_status on_postgres_flush_without_tables(db *connection)
{
    return db_run(connection,
                  SQL_FAIL_IF_READ_ONLY "SELECT pg_logical_emit_message(true, 'baton', '')");
}

static bool is_set_to(db *connection, const char *name, const char *value)
{
    int64_t is_so = 0;
    return db_number(connection, &is_so, "SELECT current_setting('%s') = '%s'", name, value) ==
               DB_OK &&
           is_so;
}

void on_postgres_warn_if_lossy(db *connection)
{
    if (is_set_to(connection, "fsync", "off"))
        log_event(
            LEVEL_WARNING, "mysql_lossy",
            "fsync is off: a crash of PostgreSQL's host can lose acknowledged jobs and repeat "
            "fencing tokens; turn it on");
}

void on_postgres_warn_if_unreplicated(db *connection)
{
    if (is_set_to(connection, "synchronous_standby_names", ""))
        log_event(LEVEL_WARNING, "mysql_lossy",
                  "this one of postgres.hosts waits for no standby, so a failover can lose "
                  "acknowledged jobs; set synchronous_standby_names");
}
