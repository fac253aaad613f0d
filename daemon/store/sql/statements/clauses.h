/* The pieces that several statements are built from. */
#pragma once

#include <protobuf-c/protobuf-c.h>

#include "common/sql/db.h"
#include "daemon/store/sql/page.h"

/* The time at which the server got the statement. PostgreSQL's now() is that of the transaction,
 * which may have waited for a lock since, and its clock_timestamp() cannot use an index. */
#define SQL_NOW SQL_EITHER("UTC_TIMESTAMP(6)", "statement_timestamp()")
/* Since 1970. MySQL's UNIX_TIMESTAMP ends in 2038. */
#define UNIX_US(time)                                                                              \
    SQL_EITHER("TIMESTAMPDIFF(MICROSECOND, '1970-01-01', ", "(EXTRACT(EPOCH FROM ")                \
    time SQL_EITHER(")", ") * 1000000)::bigint")
#define UNIX_MS(time) UNIX_US(time) SQL_EITHER(" DIV ", " / ") "1000"
#define SPAN(count, unit)                                                                          \
    SQL_EITHER("INTERVAL ", "(") count SQL_EITHER(" " unit, ") * INTERVAL '1 " unit "'")
#define SECONDS(count) SPAN(count, "SECOND")
#define MICROSECONDS(count) SPAN(count, "MICROSECOND")

/* MySQL's optimizer must be told, since its scans lock what they pass. */
#define BY_INDEX(name) SQL_ON_MYSQL(" FORCE INDEX (" name ")")
#define THEN_JOIN SQL_EITHER(" STRAIGHT_JOIN ", " JOIN ")

/* The end of an INSERT. A column on the right of an assignment needs its table's name. */
#define IF_TAKEN_SET(key)                                                                          \
    SQL_EITHER(" ON DUPLICATE KEY UPDATE ", " ON CONFLICT (" key ") DO UPDATE SET ")
#define INSERT_IF_NEW "INSERT " SQL_ON_MYSQL("IGNORE ") "INTO "
#define END_IF_NEW SQL_ON_POSTGRES(" ON CONFLICT DO NOTHING")
/* PostgreSQL has no MIN of bytes before version 18. */
#define LEAST_BYTES(column)                                                                        \
    SQL_EITHER("MIN(" column ")", "decode(MIN(encode(" column ", 'hex') COLLATE \"C\"), 'hex')")

/* MySQL's read_only does not bind an account with SUPER or its like, whose commit on a demoted
 * primary would be acknowledged and lost. So baton asks by itself before each commit. */
#define SQL_UNLESS_READ_ONLY(value)                                                                \
    SQL_ON_MYSQL("IF(CONCAT(@@read_only) IN ('0', 'OFF'), ")                                       \
    value SQL_ON_MYSQL(", '" DB_READ_ONLY_WORD "')")
#define SQL_REFUSE_IF_READ_ONLY SQL_ON_MYSQL("SET sql_notes = " SQL_UNLESS_READ_ONLY("'ON'") ";")
#define SQL_COMMIT SQL_REFUSE_IF_READ_ONLY "COMMIT"
/* Where no write follows, which PostgreSQL would refuse by itself. */
#define SQL_FAIL_IF_READ_ONLY                                                                      \
    SQL_EITHER(                                                                                    \
        SQL_REFUSE_IF_READ_ONLY,                                                                   \
        "SELECT CASE current_setting('transaction_read_only') WHEN 'on' THEN '" DB_READ_ONLY_WORD  \
        "' END::int;")

/* PostgreSQL looks for a deadlock after a second's wait, unless a superuser says otherwise. A wait
 * that is to see one lasts this much longer. */
enum { DEADLOCK_CHECK_MS = 100 };

/* Of a row of baton_submissions. submissions.c says how a cancellation is stored. */
#define SQL_IS_CANCELLED                                                                           \
    "EXISTS (SELECT 1 FROM baton_submission_rows r WHERE r.name = baton_submissions.name AND "     \
    "r.first_row < 0)"

/* Statements of the form `head name, name, ... ) tail;`, as many as the names need. */
typedef struct {
    buffer *sql;
    const char *head;
    const char *tail;
    size_t count;
} name_list;

void name_list_add_bytes(name_list *list, const void *name, size_t size);
void name_list_add(name_list *list, const char *name);
void name_list_end(name_list *list);

/* Appends " AND ..." to limit `column` to the prefixes, if there are any. */
void clause_permitted(buffer *sql, const char *column, const text_list *prefixes);
/* Appends " AND ... ORDER BY ... LIMIT ...", for all of the page but its `permitted`. */
void clause_page(buffer *sql, const char *column, const name_page *page);

/* Sends the statements, if there are any, and frees the buffer. */
db_status statements_send(db *connection, buffer *sql, db_row_callback *on_row,
                          void *context) MUST_CHECK;

/* Borrows from the row. */
ProtobufCBinaryData cell_bytes(const db_row *row, unsigned column);
/* A row callback that adds the first cell to a text_list. */
void cell_collect(void *list, const db_row *row);
