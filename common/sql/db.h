/* Statements on a connection to MySQL, MariaDB or PostgreSQL.
 *
 * The session is in autocommit. MySQL's is in utf8mb4, UTC and strict mode, and in a cluster it
 * reads all that any member has committed. One call may carry several statements separated by ';':
 * they stop at the first error, and cost one round trip except on Galera. On PostgreSQL, those
 * outside a transaction make one together, which a START TRANSACTION after them takes over. An
 * UPDATE counts the rows it matched, changed or not. Put users' text into SQL only through
 * common/sql/text.h. */
#pragma once

#include <stdint.h>

#include "common/database.h"
#include "common/sql/row.h"
#include "common/sql/text.h"

enum { DB_OLDEST_POSTGRES = 14 }; /* for the timeouts that end a frozen client's session */

/* Of several hosts, to the first that takes writes. The timeout is for each read and write,
 * rounded up to seconds; 0 means 30 seconds. Returns NULL, with the cause and what to check, on
 * failure. */
db *db_connect(const sql_settings *config, int64_t timeout_ms, failure *why) MUST_CHECK;
/* The rest of db_connect, after db_dial and db_read_role. `create`, which may be NULL, is called
 * for a missing database on MySQL. */
bool db_prepare(db *self, const sql_settings *config, db_creator *create, failure *why) MUST_CHECK;

/* "NAME = VALUE", for PostgreSQL and for as long as the connection lasts. Behind a pooler they are
 * set anew in each transaction. The list ends with NULL. */
db_status db_set(db *self, const char *const *assignments) MUST_CHECK;

/* Setting a variable or a column of numbers to this word fails, and db_error_is_read_only then
 * holds. */
#define DB_READ_ONLY_WORD "baton_read_only"

/* `on_row` may be NULL. */
db_status db_query(db *self, const char *sql, db_row_callback *on_row, void *context) MUST_CHECK;
db_status db_queryf(db *self, db_row_callback *on_row, void *context, const char *format, ...)
    PRINTF_LIKE(4, 5) MUST_CHECK;
/* Discards any rows. */
db_status db_run(db *self, const char *format, ...) PRINTF_LIKE(2, 3) MUST_CHECK;
/* The first cell of the last row. `out` is left as it is if there is no row, or a NULL. */
db_status db_number(db *self, int64_t *out, const char *format, ...) PRINTF_LIKE(3, 4) MUST_CHECK;

typedef struct {
    const char *text; /* NULL for a number */
    int64_t number;
} db_value;

/* In a transaction, has the server parse one statement with a '?' for each value, unless it is the
 * one that it has kept. DB_OK without `is_kept` means that it will not, as on PostgreSQL, in a
 * cluster or at one of its limits, and that the transaction stands. */
db_status db_keep_statement(db *self, const char *sql, bool *is_kept) MUST_CHECK;
db_status db_run_kept(db *self, const db_value *values, size_t count) MUST_CHECK;
/* A long one takes megabytes of the server's memory. */
void db_forget_statement(db *self);

/* Rows matched by all the statements of the last call together. */
uint64_t db_affected(const db *self);
/* MySQL's KILL found none. */
bool db_error_is_unknown_connection(const db *self);

sql_kind db_kind(const db *self);
/* When the certificate that PostgreSQL has shown ends, in seconds since 1970; or 0. */
int64_t db_certificate_end(const db *self);
const char *db_server_version(const db *self);
/* "Galera" or "group replication" on a member of such a cluster; else NULL. */
const char *db_cluster_name(const db *self);
