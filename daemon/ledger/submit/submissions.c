#include "daemon/ledger/submit/submissions.h"

#include <inttypes.h>
#include <stdlib.h>

#include "daemon/ledger/rules/job.h"

#define SELECT_SUBMISSIONS                                                                         \
    "SELECT name, state, row_count, uploaded, applied, refused, replayed, node, "                  \
    "last_error, " UNIX_MS("created_at") ", " UNIX_MS(                                             \
        "finished_at") ", replayed_refusals FROM baton_submissions WHERE "

static Baton__Submission *submission_of_row(query *self, const db_row *row)
{
    Baton__Submission *message = query_message(self, &baton__submission__descriptor);
    message->name = query_cell(self, row, 0);
    message->state = (char *)query_cell(self, row, 1).data;
    message->rows = (uint64_t)db_row_number(row, 2);
    message->uploaded = (uint64_t)db_row_number(row, 3);
    message->applied = (uint64_t)db_row_number(row, 4);
    message->refused = (uint64_t)db_row_number(row, 5);
    message->replayed = (uint64_t)db_row_number(row, 6);
    message->node = query_cell(self, row, 7);
    message->error = query_cell(self, row, 8);
    message->created_unix_ms = db_row_number(row, 9);
    message->finished_unix_ms = db_row_number(row, 10);
    message->replayed_refusals = (uint64_t)db_row_number(row, 11);
    return message;
}

static void take_submission(void *context, const db_row *row)
{
    query *self = context;
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_SUBMISSION;
    self->reply.submission = submission_of_row(self, row);
}

static void append_scope(const query *self, buffer *sql)
{
    buffer scope = {0};
    for (size_t i = 0; i < self->prefixes.count; i++)
        buffer_printf(&scope, "%s\n", self->prefixes.items[i]);
    sql_append_text(sql, buffer_text(&scope));
    buffer_free(&scope);
}

static void append_visible(const query *self, buffer *sql)
{
    if (self->prefixes.count > 0) {
        buffer_puts(sql, " AND scope = ");
        append_scope(self, sql);
    }
}

/* NULL unless the request opens a submission, or asks what that would do. */
static const Baton__OpenSubmission *opening_of(const query *self)
{
    const Baton__LedgerRequest *request = self->request;
    if (request->body_case == BATON__LEDGER_REQUEST__BODY_CHECK_SUBMISSION)
        return request->check_submission;
    return request->body_case == BATON__LEDGER_REQUEST__BODY_OPEN_SUBMISSION
               ? request->open_submission
               : NULL;
}

/* A condition for the submission of this name, and of this digest unless that is NULL. */
static void append_match(const query *self, buffer *sql, const ProtobufCBinaryData *digest)
{
    /* Whoever has the same rows may apply them again, whatever became of the token's prefixes:
     * each row is checked against those. Another name would charge the rows twice. */
    bool applies_itself = opening_of(self) && !opening_of(self)->detach;
    buffer_printf(sql, "name = %s", sql_name(self->name).text);
    if (!digest || !applies_itself)
        append_visible(self, sql);
    if (digest) {
        buffer_puts(sql, " AND digest = ");
        sql_append_bytes(sql, digest->data, digest->len);
    }
}

static db_status read_one(query *self, db *connection, const ProtobufCBinaryData *digest)
{
    buffer sql = {0};
    buffer_puts(&sql, SELECT_SUBMISSIONS);
    append_match(self, &sql, digest);
    return query_run(self, connection, &sql, take_submission);
}

db_status submissions_show(query *self, db *connection)
{
    db_status status = read_one(self, connection, NULL);
    if (status == DB_OK && !self->reply.submission)
        return query_refuse(self, BATON__STATUS__STATUS_NOT_FOUND, "there is no job named '%s'",
                            self->name);
    return status;
}

static void take_twin(void *context, const db_row *row)
{
    query *self = context;
    self->reply.submission->twin = submission_of_row(self, row);
}

static db_status read_twin(query *self, db *connection)
{
    const Baton__OpenSubmission *wanted = opening_of(self);
    if (!wanted->contents)
        return DB_OK;
    buffer sql = {0};
    buffer_printf(&sql,
                  SELECT_SUBMISSIONS "name IN (SELECT name FROM baton_submission_contents WHERE "
                                     "contents = %" PRIu64 ") AND name <> %s",
                  wanted->contents, sql_name(self->name).text);
    append_visible(self, &sql);
    buffer_puts(&sql, " ORDER BY created_at DESC LIMIT 1");
    return query_run(self, connection, &sql, take_twin);
}

/* On a conflict the reply still carries the submission, if the client may see it. */
static db_status read_bound(query *self, db *connection, const ProtobufCBinaryData *digest)
{
    db_status status = read_one(self, connection, digest);
    if (status != DB_OK || self->reply.submission)
        return status == DB_OK && opening_of(self) ? read_twin(self, connection) : status;
    query_refuse(self, BATON__STATUS__STATUS_CONFLICT, "the name '%s' is bound to other rows",
                 self->name);
    return read_one(self, connection, NULL);
}

static db_status insert(query *self, db *connection)
{
    const Baton__OpenSubmission *wanted = self->request->open_submission;
    buffer sql = {0};
    buffer_printf(&sql,
                  "START TRANSACTION;"
                  "INSERT INTO baton_submissions (name, state, row_count, origin, digest, scope) "
                  "VALUES (%s, 'attached', %" PRIu64 ", %" PRId64 ", ",
                  sql_name(self->name).text, wanted->rows, job_new_origin());
    sql_append_bytes(&sql, wanted->digest.data, wanted->digest.len);
    buffer_puts(&sql, ", ");
    append_scope(self, &sql);
    buffer_puts(&sql, ");");
    if (wanted->contents)
        buffer_printf(&sql, "REPLACE INTO baton_submission_contents VALUES (%" PRIu64 ", %s);",
                      wanted->contents, sql_name(self->name).text);
    buffer_puts(&sql, "COMMIT");
    db_status status = query_run(self, connection, &sql, NULL);
    db_rollback(connection);
    return status;
}

db_status submissions_open(query *self, db *connection)
{
    const Baton__OpenSubmission *wanted = self->request->open_submission;
    db_status status = insert(self, connection);
    bool is_new = status == DB_OK;
    if (status != DB_OK && status != DB_DUPLICATE)
        return status;

    if (wanted->detach) {
        buffer sql = {0};
        buffer_puts(&sql, "UPDATE baton_submissions SET state = IF(row_count = 0, 'done', "
                          "'uploading'), finished_at = IF(row_count = 0, UTC_TIMESTAMP(6), NULL) "
                          "WHERE state = 'attached' AND ");
        append_match(self, &sql, &wanted->digest);
        if ((status = query_run(self, connection, &sql, NULL)) != DB_OK)
            return status;
    }
    status = read_bound(self, connection, &wanted->digest);
    if (status == DB_OK && self->reply.submission)
        self->reply.submission->is_new = is_new;
    return status;
}

db_status submissions_check(query *self, db *connection)
{
    const Baton__OpenSubmission *wanted = self->request->check_submission;
    int64_t taken = 0;
    db_status status =
        db_number(connection, &taken, "SELECT 1 FROM baton_submissions WHERE name = %s",
                  sql_name(self->name).text);
    if (status != DB_OK)
        return status;
    if (taken)
        return read_bound(self, connection, &wanted->digest);
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_SUBMISSION;
    self->reply.submission = query_message(self, &baton__submission__descriptor);
    self->reply.submission->name = wanted->name;
    self->reply.submission->rows = wanted->rows;
    self->reply.submission->is_new = true;
    return read_twin(self, connection);
}

static db_status store_rows(query *self, db *connection)
{
    const Baton__UploadRows *upload = self->request->upload_rows;
    uint8_t *packed = query_alloc(self, baton__rows__get_packed_size(upload->rows), 1);
    size_t size = baton__rows__pack(upload->rows, packed);
    buffer sql = {0};
    buffer_printf(&sql,
                  "INSERT INTO baton_submission_rows (name, first_row, message) "
                  "VALUES (%s, %" PRIu64 ", ",
                  sql_name(self->name).text, upload->first_row);
    sql_append_bytes(&sql, packed, size);
    buffer_puts(&sql, "); COMMIT");
    return query_run(self, connection, &sql, NULL);
}

db_status submissions_upload(query *self, db *connection)
{
    const Baton__UploadRows *upload = self->request->upload_rows;
    uint64_t end = upload->first_row + upload->rows->n_jobs;
    /* It becomes 'queued' in the commit that stores its last row, and never before. */
    buffer sql = {0};
    buffer_printf(&sql,
                  "START TRANSACTION; UPDATE baton_submissions SET uploaded = %" PRIu64
                  ", state = IF(row_count = %" PRIu64 ", 'queued', 'uploading') "
                  "WHERE state = 'uploading' AND uploaded = %" PRIu64 " AND row_count >= %" PRIu64
                  " AND ",
                  end, end, upload->first_row, end);
    append_match(self, &sql, &upload->digest);
    db_status status = query_run(self, connection, &sql, NULL);
    if (status == DB_OK && db_affected(connection) == 1)
        status = store_rows(self, connection);
    db_rollback(connection);
    return status == DB_OK ? read_bound(self, connection, &upload->digest) : status;
}

static void add_submission(void *context, const db_row *row)
{
    query *self = context;
    Baton__Submissions *page = self->reply.submissions;
    if (page->n_submissions == self->limit)
        page->more = true;
    else
        page->submissions[page->n_submissions++] = submission_of_row(self, row);
}

db_status submissions_list(query *self, db *connection)
{
    /* With their error texts, a full page might not fit in a frame. */
    self->limit = MIN(self->limit, (size_t)PAGE_LIMIT / 2);
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_SUBMISSIONS;
    self->reply.submissions = query_message(self, &baton__submissions__descriptor);
    self->reply.submissions->submissions =
        query_alloc(self, self->limit, sizeof(Baton__Submission *));
    buffer sql = {0};
    buffer_puts(&sql, SELECT_SUBMISSIONS "state <> 'attached'");
    append_visible(self, &sql);
    query_append_page(self, &sql, "name");
    return query_run(self, connection, &sql, add_submission);
}
