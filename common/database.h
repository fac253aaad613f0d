/* One blocking connection to the SQL database, for one thread at a time. It never reconnects.
 *
 * This is what a caller needs that writes no SQL. Statements are sent through common/mysql/db.h. */
#pragma once

#include "common/config/settings.h"

typedef struct db db;

typedef enum {
    DB_OK,
    DB_DUPLICATE, /* a unique key; only the statement was rolled back */
    DB_BUSY,      /* a lock wait ran out, or NOWAIT; only the statement was rolled back */
    DB_DEADLOCK,  /* roll back, and try again in a new transaction */
    DB_LOST,      /* the connection is gone, and the statements may or may not have run */
    DB_FAILED,    /* any other error */
} db_status;

/* For a change that was sent together with its commit. */
static inline bool db_may_have_committed(db_status status)
{
    return status == DB_OK || status == DB_LOST;
}

/* Logs in, within a short time of its own, and sends no statement: those can be interrupted.
 * `timeout_ms` is for each later read and write. NULL, with the cause and what to check, on
 * failure. */
db *db_dial(const mysql_settings *config, int64_t timeout_ms, failure *why) MUST_CHECK;
/* Accepts NULL. */
void db_close(db *self);
/* For every thread but the main one that used a connection, before it ends. */
void db_thread_end(void);

/* Ends a transaction if one may be open, and keeps the last error. A failure breaks the connection,
 * which rolls back too. */
void db_rollback(db *self);

/* The last error, as a sentence and by its meaning. */
const char *db_error(const db *self);
bool db_error_is_read_only(const db *self);
bool db_error_is_missing_table(const db *self);

/* True after DB_LOST or db_break: every further call gives DB_LOST. */
bool db_is_broken(const db *self);
/* For a session whose state is in doubt. The server frees its locks at once. */
void db_break(db *self);
/* Notices, without a round trip, that the server has closed an idle connection. */
bool db_is_alive(db *self) MUST_CHECK;
/* Makes the call in progress end with DB_LOST. The only function that another thread may call. */
void db_interrupt(const db *self);
