#include "daemon/store/sql/pieces.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "daemon/store/sql/statements/clauses.h"
#include "proto/jobs.h"

static void take_claim(void *context, const db_row *row)
{
    piece *next = context;
    snprintf(next->name, sizeof next->name, "%s", db_row_text(row, 0));
    next->first_row = db_row_number(row, 1);
    next->origin = db_row_number(row, 2);
}

static void take_rows(void *context, const db_row *row)
{
    piece *next = context;
    int64_t first_row = db_row_number(row, 1);
    next->is_cancelled |= first_row < 0;
    if (!next->rows && (first_row == next->first_row || first_row == -1 - next->first_row))
        next->rows = baton__rows__unpack(NULL, row->sizes[0], (const uint8_t *)row->cells[0]);
}

/* Release 0.1.0 postpones a piece that it cannot read or find, and is the first to claim it again.
 * So its word for that frees the piece at once. */
#define IS_BEYOND_OLD_DAEMONS                                                                      \
    "(last_error LIKE 'row % cannot be asked for' OR last_error LIKE 'its rows are missing%')"

db_status store_claim_piece(db *connection, const char *node, int claim_s, piece *next)
{
    db_status status = db_query(
        connection,
        "START TRANSACTION; SELECT name, applied + refused + replayed, origin "
        "FROM baton_submissions" BY_INDEX("by_state") " WHERE state IN ('queued', 'running') "
                                                      "AND (claimed_until <= " SQL_NOW
                                                      " OR " IS_BEYOND_OLD_DAEMONS ") "
                                                      "ORDER BY state, claimed_until "
                                                      "LIMIT 1 FOR UPDATE SKIP LOCKED",
        take_claim, next);
    if (status != DB_OK || !next->name[0])
        return status;
    char label[NAME_SIZE];
    sql_literal name = sql_name(next->name);
    return db_queryf(connection, take_rows, next,
                     "UPDATE baton_submissions SET state = 'running', node = %s, "
                     "last_error = CASE WHEN %s THEN '' ELSE last_error END, "
                     "claimed_until = " SQL_NOW " + " SECONDS(
                         "%d") " WHERE name = %s;" SQL_COMMIT ";"
                               "SELECT message, first_row FROM baton_submission_rows "
                               "WHERE name = %s AND (first_row < 0 OR first_row = %" PRId64 ")",
                     sql_name(name_printable(label, sizeof label, node, strlen(node))).text,
                     IS_BEYOND_OLD_DAEMONS, claim_s, name.text, name.text, next->first_row);
}

db_status store_lock_piece(db *connection, const piece *claimed, bool may_wait, bool *is_there)
{
    int64_t found = 0;
    db_status status =
        db_number(connection, &found,
                  "SELECT 1 FROM baton_submission_rows WHERE name = %s AND "
                  "first_row = %" PRId64 " FOR UPDATE%s",
                  sql_name(claimed->name).text, claimed->first_row, may_wait ? "" : " NOWAIT");
    *is_there = found != 0;
    return status;
}

#define ADD_COUNTS                                                                                 \
    "UPDATE baton_submissions SET applied = applied + %" PRId64 ", refused = refused + %" PRId64   \
    ", replayed = replayed + %" PRId64 ", replayed_refusals = replayed_refusals + %" PRId64

db_status store_finish_piece(db *connection, const piece *ended)
{
    sql_literal name = sql_name(ended->name);
    int64_t last_row = ended->first_row + ended->applied + ended->refused + ended->replayed;
    return db_run(connection,
                  "START TRANSACTION;" ADD_COUNTS ", state = CASE row_count WHEN %" PRId64
                  " THEN 'done' ELSE 'running' END, "
                  "finished_at = CASE row_count WHEN %" PRId64 " THEN " SQL_NOW " END, "
                  "claimed_until = " SQL_NOW ", last_error = '' "
                  "WHERE name = %s AND applied + refused + replayed = %" PRId64 ";"
                  "DELETE FROM baton_submission_rows WHERE name = %s AND first_row = %" PRId64
                  ";" SQL_COMMIT,
                  ended->applied, ended->refused, ended->replayed, ended->replayed_refusals,
                  last_row, last_row, name.text, ended->first_row, name.text, ended->first_row);
}

db_status store_close_piece(db *connection, const piece *last)
{
    sql_literal name = sql_name(last->name);
    return db_run(connection,
                  "START TRANSACTION;" ADD_COUNTS ", state = 'attached', finished_at = " SQL_NOW
                  ", claimed_until = " SQL_NOW ", last_error = "
                  "'" CANCELLED_ERROR
                  "' WHERE name = %s AND state = 'running' AND " SQL_IS_CANCELLED
                  " AND applied + refused + replayed = %" PRId64 ";" SQL_COMMIT,
                  last->applied, last->refused, last->replayed, last->replayed_refusals, name.text,
                  last->first_row);
}

db_status store_postpone_piece(db *connection, const piece *failed, const char *cause)
{
    buffer error = {0};
    sql_append_text(&error, cause);
    db_status status =
        db_run(connection,
               "UPDATE baton_submissions SET last_error = %s, claimed_until = " SQL_NOW
               " + " SECONDS("2") " WHERE name = %s "
                                  "AND applied + refused + replayed = %" PRId64,
               buffer_text(&error), sql_name(failed->name).text, failed->first_row);
    buffer_free(&error);
    return status;
}
