/* A cancellation has to stop daemons of schema 4 too, which apply any piece that they find. So it
 * deletes the pieces. The one in turn is kept under the number -1 - first_row, where they do not
 * look, to count what has been applied of it. That row is what marks the submission as cancelled.
 * Once it is at rest its state is 'attached', which no daemon works on or takes for finished. */
#include "daemon/store/sql/submissions.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/store/sql/statements/clauses.h"
#include "proto/jobs.h"

// clang-format off
#define SELECT_SUBMISSIONS                                                                         \
    "SELECT name, state, row_count, uploaded, applied, refused, replayed, node, last_error, "      \
    UNIX_MS("created_at") ", " UNIX_MS("finished_at") ", replayed_refusals, "                      \
    SQL_IS_CANCELLED " "                                                                           \
    "FROM baton_submissions WHERE "
// clang-format on

static void append_scope(buffer *sql, const text_list *scope)
{
    buffer text = {0};
    for (size_t i = 0; i < scope->count; i++)
        buffer_printf(&text, "%s\n", scope->items[i]);
    sql_append_text(sql, buffer_text(&text));
    buffer_free(&text);
}

static void append_visible(buffer *sql, const text_list *scope)
{
    if (scope->count > 0) {
        buffer_puts(sql, " AND scope = ");
        append_scope(sql, scope);
    }
}

static void append_match(buffer *sql, submission_match which)
{
    buffer_printf(sql, "name = %s", sql_name(which.name).text);
    append_visible(sql, which.scope);
    if (which.digest) {
        buffer_puts(sql, " AND digest = ");
        sql_append_bytes(sql, which.digest->data, which.digest->len);
    }
}

/* ---- Reading ---- */

typedef struct {
    submission_callback *on_found;
    void *context;
} reader;

static void take_submission(void *context, const db_row *row)
{
    const reader *to = context;
    Baton__Submission found = BATON__SUBMISSION__INIT;
    found.name = cell_bytes(row, 0);
    found.state = (char *)db_row_text(row, 1);
    found.rows = (uint64_t)db_row_number(row, 2);
    found.uploaded = (uint64_t)db_row_number(row, 3);
    found.applied = (uint64_t)db_row_number(row, 4);
    found.refused = (uint64_t)db_row_number(row, 5);
    found.replayed = (uint64_t)db_row_number(row, 6);
    found.node = cell_bytes(row, 7);
    found.error = cell_bytes(row, 8);
    found.created_unix_ms = db_row_number(row, 9);
    found.finished_unix_ms = db_row_number(row, 10);
    found.replayed_refusals = (uint64_t)db_row_number(row, 11);
    found.cancelled = db_row_number(row, 12) && strcmp(found.state, "done") != 0;
    to->on_found(to->context, &found);
}

db_status store_submission_exists(db *connection, const char *name, bool *exists)
{
    int64_t found = 0;
    db_status status = db_number(
        connection, &found, "SELECT 1 FROM baton_submissions WHERE name = %s", sql_name(name).text);
    *exists = found != 0;
    return status;
}

db_status store_show_submission(db *connection, submission_match which,
                                submission_callback *on_found, void *context)
{
    buffer sql = {0};
    buffer_puts(&sql, SELECT_SUBMISSIONS);
    append_match(&sql, which);
    return statements_send(connection, &sql, take_submission, &(reader){on_found, context});
}

db_status store_show_twin(db *connection, submission_match of, uint64_t contents,
                          submission_callback *on_found, void *context)
{
    buffer sql = {0};
    buffer_printf(&sql,
                  SELECT_SUBMISSIONS "name IN (SELECT name FROM baton_submission_contents WHERE "
                                     "contents = %" PRIu64 ") AND name <> %s",
                  contents, sql_name(of.name).text);
    append_visible(&sql, of.scope);
    buffer_puts(&sql, " ORDER BY created_at DESC LIMIT 1");
    return statements_send(connection, &sql, take_submission, &(reader){on_found, context});
}

db_status store_list_submissions(db *connection, name_page page, submission_callback *on_found,
                                 void *context)
{
    buffer sql = {0};
    buffer_puts(&sql, SELECT_SUBMISSIONS "(state <> 'attached' OR " SQL_IS_CANCELLED ")");
    append_visible(&sql, page.permitted);
    clause_page(&sql, "name", &page);
    return statements_send(connection, &sql, take_submission, &(reader){on_found, context});
}

db_status store_list_latest_submissions(db *connection, name_page page,
                                        submission_callback *on_found, void *context)
{
    buffer sql = {0};
    buffer_puts(&sql, SELECT_SUBMISSIONS);
    sql_append_starts_with(&sql, "name", page.prefix);
    append_visible(&sql, page.permitted);
    buffer_printf(&sql, " ORDER BY state IN ('attached', 'done'), created_at DESC LIMIT %zu",
                  page.most);
    return statements_send(connection, &sql, take_submission, &(reader){on_found, context});
}

/* ---- Writing ---- */

db_status store_add_submission(db *connection, const char *name, const text_list *scope,
                               const Baton__OpenSubmission *wanted, int64_t origin)
{
    buffer sql = {0};
    buffer_printf(&sql,
                  "START TRANSACTION;"
                  "INSERT INTO baton_submissions (name, state, row_count, origin, digest, scope) "
                  "VALUES (%s, 'attached', %" PRIu64 ", %" PRId64 ", ",
                  sql_name(name).text, wanted->rows, origin);
    sql_append_bytes(&sql, wanted->digest.data, wanted->digest.len);
    buffer_puts(&sql, ", ");
    append_scope(&sql, scope);
    buffer_puts(&sql, ");");
    if (wanted->contents)
        buffer_printf(
            &sql,
            SQL_EITHER("REPLACE", "INSERT") " INTO baton_submission_contents VALUES (%" PRIu64
                                            ", %s)" END_IF_NEW ";",
            wanted->contents, sql_name(name).text);
    buffer_puts(&sql, SQL_COMMIT);
    db_status status = statements_send(connection, &sql, NULL, NULL);
    db_rollback(connection);
    return status;
}

db_status store_detach_submission(db *connection, submission_match which)
{
    buffer sql = {0};
    buffer_puts(&sql, "UPDATE baton_submissions SET state = CASE row_count WHEN 0 THEN 'done' ELSE "
                      "'uploading' END, finished_at = CASE row_count WHEN 0 THEN " SQL_NOW " END "
                      "WHERE state = 'attached' AND NOT " SQL_IS_CANCELLED " AND ");
    append_match(&sql, which);
    return statements_send(connection, &sql, NULL, NULL);
}

static db_status commit_piece(db *connection, const char *name, uint64_t first_row,
                              const Baton__Rows *rows)
{
    uint8_t *packed = xcalloc(baton__rows__get_packed_size(rows), 1);
    size_t size = baton__rows__pack(rows, packed);
    buffer sql = {0};
    buffer_printf(&sql,
                  "INSERT INTO baton_submission_rows (name, first_row, message) "
                  "VALUES (%s, %" PRIu64 ", ",
                  sql_name(name).text, first_row);
    sql_append_bytes(&sql, packed, size);
    free(packed);
    buffer_puts(&sql, ");" SQL_COMMIT);
    return statements_send(connection, &sql, NULL, NULL);
}

db_status store_upload_piece(db *connection, submission_match which, uint64_t first_row,
                             const Baton__Rows *rows)
{
    uint64_t end = first_row + rows_count(rows);
    buffer sql = {0};
    buffer_printf(&sql,
                  "START TRANSACTION; UPDATE baton_submissions SET uploaded = %" PRIu64
                  ", state = CASE row_count WHEN %" PRIu64 " THEN 'queued' ELSE 'uploading' END "
                  "WHERE state = 'uploading' AND uploaded = %" PRIu64 " AND row_count >= %" PRIu64
                  " AND ",
                  end, end, first_row, end);
    append_match(&sql, which);
    db_status status = statements_send(connection, &sql, NULL, NULL);
    if (status == DB_OK && db_affected(connection) == 1)
        status = commit_piece(connection, which.name, first_row, rows);
    db_rollback(connection);
    return status;
}

/* ---- Cancelling ---- */

/* Locks the submission, if it meets the condition, and gives how many rows are answered; else -1.
 */
static db_status lock_submission(db *connection, submission_match which, const char *condition,
                                 int64_t *answered)
{
    buffer match = {0};
    append_match(&match, which);
    int64_t met = 0;
    *answered = -1;
    db_status status = db_number(connection, answered,
                                 "START TRANSACTION; SELECT applied + refused + replayed FROM "
                                 "baton_submissions WHERE %s FOR UPDATE",
                                 buffer_text(&match));
    /* A statement of its own, which sees what the last holder of the lock has committed. */
    if (status == DB_OK && *answered >= 0)
        status = db_number(connection, &met, "SELECT %s FROM baton_submissions WHERE %s", condition,
                           buffer_text(&match));
    *answered = met ? *answered : -1;
    buffer_free(&match);
    return status;
}

db_status store_cancel_submission(db *connection, submission_match which, bool *changed)
{
    int64_t answered = 0;
    sql_literal name = sql_name(which.name);
    db_status status = lock_submission(
        connection, which, "state IN ('uploading', 'queued', 'running') AND NOT " SQL_IS_CANCELLED,
        &answered);
    *changed = status == DB_OK && answered >= 0;
    if (*changed)
        status = db_run(
            connection,
            "INSERT INTO baton_submission_rows (name, first_row, message) SELECT %s, %" PRId64
            ", COALESCE(" LEAST_BYTES(
                "message") ", '') FROM baton_submission_rows WHERE name = %s AND "
                           "first_row = %" PRId64 ";"
                           "DELETE FROM baton_submission_rows WHERE name = %s AND first_row >= 0;"
                           "UPDATE baton_submissions SET state = 'attached', finished_at = " SQL_NOW
                           ", "
                           "last_error = '" CANCELLED_ERROR
                           "' WHERE name = %s AND state <> 'running';" SQL_COMMIT,
            name.text, -1 - answered, name.text, answered, name.text, name.text);
    db_rollback(connection);
    return status;
}

db_status store_resume_submission(db *connection, submission_match which, int64_t origin)
{
    int64_t answered = 0;
    sql_literal name = sql_name(which.name);
    db_status status = lock_submission(
        connection, which, "state IN ('attached', 'uploading') AND " SQL_IS_CANCELLED, &answered);
    if (status == DB_OK && answered >= 0)
        status =
            db_run(connection,
                   "DELETE FROM baton_submission_rows WHERE name = %s;"
                   "UPDATE baton_submissions SET state = 'attached', uploaded = 0, applied = 0, "
                   "refused = 0, replayed = 0, replayed_refusals = 0, last_error = '', "
                   "finished_at = NULL, origin = %" PRId64 " WHERE name = %s;" SQL_COMMIT,
                   name.text, origin, name.text);
    db_rollback(connection);
    return status;
}
