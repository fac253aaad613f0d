/* One blocking connection to MySQL or MariaDB, for one thread at a time. It never reconnects.
 *
 * The session is in autocommit, utf8mb4, UTC and strict mode. One call may carry several statements
 * separated by ';': they cost one round trip and stop at the first error. An UPDATE counts the rows
 * it matched, changed or not. Put users' text into SQL only through common/mysql/sql.h. */
#pragma once

#include <stdint.h>

#include "common/config/settings.h"
#include "common/mysql/sql.h"

typedef struct db db;

typedef enum {
    DB_OK,
    DB_DUPLICATE, /* a unique key; only the statement was rolled back */
    DB_BUSY,      /* a lock wait ran out, or NOWAIT; only the statement was rolled back */
    DB_DEADLOCK,  /* roll back, and try again in a new transaction */
    DB_LOST,      /* the connection is gone, and the statements may or may not have run */
    DB_FAILED,    /* any other error */
} db_status;

/* The timeout is for each read and write, rounded up to seconds; 0 means 30 seconds. Returns NULL,
 * with the cause and what to check, on failure. */
db *db_connect(const mysql_settings *config, int64_t timeout_ms, failure *why) MUST_CHECK;
/* The two halves of db_connect, for a caller that must be able to interrupt the second. The first
 * has a short timeout of its own. The second may create a missing database. */
db *db_dial(const mysql_settings *config, int64_t timeout_ms, failure *why) MUST_CHECK;
bool db_prepare(db *self, const mysql_settings *config, bool may_create, failure *why) MUST_CHECK;
/* Accepts NULL. */
void db_close(db *self);
/* For every thread but the main one that used a connection, before it ends. */
void db_thread_end(void);

typedef struct {
    unsigned result; /* counts the call's statements that return rows, from 0 */
    unsigned count;
    char **cells; /* each ends with a NUL; NULL for SQL's NULL */
    const unsigned long *sizes;
} db_row;

/* The row lasts until the callback returns. The callback may not use the connection. */
typedef void db_row_callback(void *context, const db_row *row);

/* `on_row` may be NULL. */
db_status db_query(db *self, const char *sql, db_row_callback *on_row, void *context) MUST_CHECK;
db_status db_queryf(db *self, db_row_callback *on_row, void *context, const char *format, ...)
    PRINTF_LIKE(4, 5) MUST_CHECK;
/* Discards any rows. */
db_status db_run(db *self, const char *format, ...) PRINTF_LIKE(2, 3) MUST_CHECK;
/* The first cell of the last row. `out` is left as it is if there is no row, or a NULL. */
db_status db_number(db *self, int64_t *out, const char *format, ...) PRINTF_LIKE(3, 4) MUST_CHECK;
/* Ends a transaction if one may be open, and keeps the last error. A failure breaks the connection,
 * which rolls back too. */
void db_rollback(db *self);

/* 0 for NULL. */
int64_t db_row_number(const db_row *row, unsigned column);
/* "" for NULL. */
const char *db_row_text(const db_row *row, unsigned column);

/* Rows matched by all the statements of the last call together. */
uint64_t db_affected(const db *self);
/* The last error, as a sentence and as the server's number. */
const char *db_error(const db *self);
unsigned db_error_number(const db *self);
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

const char *db_server_version(const db *self);
/* As CONNECTION_ID(). */
uint64_t db_connection_id(const db *self);
