/* The pieces that several statements are built from. */
#pragma once

#include <protobuf-c/protobuf-c.h>

#include "common/sql/db.h"
#include "daemon/store/sql/page.h"

#define UNIX_MS(column) "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', " column ") DIV 1000"

/* read_only does not bind an account with SUPER or its like, whose commit on a demoted primary
 * would be acknowledged and lost. So baton asks by itself before each commit. */
#define SQL_UNLESS_READ_ONLY(value)                                                                \
    "IF(CONCAT(@@read_only) IN ('0', 'OFF'), " value ", '" DB_READ_ONLY_WORD "')"
#define SQL_REFUSE_IF_READ_ONLY "SET sql_notes = " SQL_UNLESS_READ_ONLY("'ON'") ";"
#define SQL_COMMIT SQL_REFUSE_IF_READ_ONLY "COMMIT"

/* Of a row of baton_submissions. mysql/submissions.c says how a cancellation is stored. */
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
