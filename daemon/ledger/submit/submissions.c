#include "daemon/ledger/submit/submissions.h"

#include "common/clock.h"
#include "daemon/ledger/engine/origin.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/submissions.h"
#include "proto/jobs.h"

static void take_submission(void *context, const Baton__Submission *found)
{
    query *self = context;
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_SUBMISSION;
    self->reply.submission = query_keep(self, &found->base);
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

/* The submission of this name, and of this digest unless that is NULL. */
static submission_match match_of(const query *self, const ProtobufCBinaryData *digest)
{
    /* Whoever has the same rows may apply them again, whatever became of the token's prefixes:
     * each row is checked against those. Another name would charge the rows twice. */
    static const text_list any_scope = {0};
    bool applies_itself = digest && opening_of(self) && !opening_of(self)->detach;
    return (submission_match){self->name, applies_itself ? &any_scope : &self->prefixes, digest};
}

static db_status read_one(query *self, db *connection, const ProtobufCBinaryData *digest)
{
    return store_show_submission(connection, match_of(self, digest), take_submission, self);
}

db_status submissions_show(query *self, db *connection)
{
    db_status status = read_one(self, connection, NULL);
    if (status == DB_OK && !self->reply.submission)
        return query_refuse(self, BATON__STATUS__STATUS_NOT_FOUND, "there is no job named '%s'",
                            self->name);
    return status;
}

static void take_twin(void *context, const Baton__Submission *found)
{
    query *self = context;
    self->reply.submission->twin = query_keep(self, &found->base);
}

static db_status read_twin(query *self, db *connection)
{
    const Baton__OpenSubmission *wanted = opening_of(self);
    if (!wanted->contents)
        return DB_OK;
    return store_show_twin(connection, match_of(self, NULL), wanted->contents, take_twin, self);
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

db_status submissions_open(query *self, db *connection)
{
    const Baton__OpenSubmission *wanted = self->request->open_submission;
    db_status status =
        store_add_submission(connection, self->name, &self->prefixes, wanted, origin_new());
    query_note_change(self, status);
    bool is_new = status == DB_OK;
    if (status != DB_OK && status != DB_DUPLICATE)
        return status;

    if (wanted->resume) {
        status = store_resume_submission(connection, match_of(self, &wanted->digest), origin_new());
        if (query_note_change(self, status) != DB_OK)
            return status;
    }
    if (wanted->detach) {
        status = store_detach_submission(connection, match_of(self, &wanted->digest));
        if (query_note_change(self, status) != DB_OK)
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
    bool taken = false;
    db_status status = store_submission_exists(connection, self->name, &taken);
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

db_status submissions_upload(query *self, db *connection)
{
    const Baton__UploadRows *upload = self->request->upload_rows;
    db_status status = store_upload_piece(connection, match_of(self, &upload->digest),
                                          upload->first_row, upload->rows);
    query_note_change(self, status);
    return status == DB_OK ? read_bound(self, connection, &upload->digest) : status;
}

db_status submissions_cancel(query *self, db *connection)
{
    enum { LOOK_AGAIN_US = 50000 };
    bool changed = false;
    db_status status = store_cancel_submission(connection, match_of(self, NULL), &changed);
    if (changed && query_note_change(self, status) == DB_OK)
        log_event(LEVEL_INFO, "submission_cancelled", "'%s' was cancelled", self->name);
    if (status == DB_OK)
        status = submissions_show(self, connection);
    const char *state =
        status == DB_OK && self->reply.submission ? submission_state(self->reply.submission) : "";
    if (strcmp(state, "done") == 0)
        return query_refuse(self, BATON__STATUS__STATUS_CONFLICT,
                            "the job '%s' is done, and nothing of it is left to cancel",
                            self->name);
    if (strcmp(state, "attached") == 0)
        return query_refuse(self, BATON__STATUS__STATUS_CONFLICT,
                            "the job '%s' is not detached; to stop it, end its `baton submit`",
                            self->name);
    if (strcmp(state, "cancelling") != 0)
        return status;
    self->doubt.maybe_done = true;
    clock_sleep_us(LOOK_AGAIN_US);
    return DB_BUSY; /* so it is run again */
}

static void add_submission(void *context, const Baton__Submission *found)
{
    query *self = context;
    Baton__Submissions *page = self->reply.submissions;
    if (page->n_submissions == self->limit)
        page->more = true;
    else
        page->submissions[page->n_submissions++] = query_keep(self, &found->base);
}

static void begin_list(query *self)
{
    /* With their error texts, a full page might not fit in a frame. */
    self->limit = MIN(self->limit, (size_t)PAGE_LIMIT / 2);
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_SUBMISSIONS;
    self->reply.submissions = query_message(self, &baton__submissions__descriptor);
    self->reply.submissions->submissions =
        query_alloc(self, self->limit, sizeof(Baton__Submission *));
}

db_status submissions_list(query *self, db *connection)
{
    begin_list(self);
    return store_list_submissions(connection, query_page(self), add_submission, self);
}

db_status submissions_list_latest(query *self, db *connection)
{
    begin_list(self);
    return store_list_latest_submissions(connection, query_page(self), add_submission, self);
}
