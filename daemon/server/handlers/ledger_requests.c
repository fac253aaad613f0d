#include "daemon/server/handlers/ledger_requests.h"

#include "daemon/ledger/accounts.h"
#include "daemon/ledger/audit.h"
#include "daemon/ledger/history.h"
#include "daemon/ledger/lookup.h"
#include "daemon/ledger/record.h"
#include "daemon/ledger/strategy/write_behind.h"
#include "daemon/ledger/submit/submissions.h"
#include "daemon/server/handlers/ledger_jobs.h"
#include "proto/bytes.h"

#define MOST_ROWS (UINT64_C(1) << 40)

/* ---- Replies ---- */

static void send_reply(query *ended)
{
    request *incoming = ended->context;
    incoming->doubt = ended->doubt;
    ledger_reply(incoming, ended->status, ended->why.text, &ended->reply);
}

static void on_dropped(query *ended)
{
    for (size_t i = 0; i < ended->found.count; i++)
        write_behind_forget(ended->engine, ended->found.items[i]);
    send_reply(ended);
}

static void on_flushed(void *incoming, const char *fault)
{
    Baton__LedgerReply empty = BATON__LEDGER_REPLY__INIT;
    ledger_reply(incoming, fault ? BATON__STATUS__STATUS_UNAVAILABLE : BATON__STATUS__STATUS_OK,
                 fault ? fault : "", &empty);
}

static void on_scratch_found(query *ended)
{
    if (ended->status == BATON__STATUS__STATUS_OK)
        write_behind_flush(ended->engine, &ended->found, ended->deadline_ms, on_flushed,
                           ended->context);
    else
        send_reply(ended);
}

static void on_uploaded(query *ended)
{
    if (ended->reply.submission && strcmp(ended->reply.submission->state, "queued") == 0)
        ledger_wake_detached(request_services(ended->context)->ledger);
    send_reply(ended);
}

/* ---- Checks. Each returns false after refusing the request. ---- */

static unsigned rights_to_open(const Baton__OpenSubmission *message)
{
    return RIGHT_LEDGER | (message->resume || message->adds_money ? 0 : RIGHT_WITHDRAW);
}

static unsigned rights_for(const request *incoming)
{
    switch (incoming->message->ledger->body_case) {
    case BATON__LEDGER_REQUEST__BODY_SHOW_ACCOUNT:
    case BATON__LEDGER_REQUEST__BODY_LIST_ACCOUNTS:
    case BATON__LEDGER_REQUEST__BODY_FIND_ACCOUNTS:
    case BATON__LEDGER_REQUEST__BODY_SHOW_HISTORY:
    case BATON__LEDGER_REQUEST__BODY_AUDIT:
    case BATON__LEDGER_REQUEST__BODY_SHOW_SUBMISSION:
    case BATON__LEDGER_REQUEST__BODY_LIST_SUBMISSIONS:
    case BATON__LEDGER_REQUEST__BODY_LATEST_SUBMISSIONS:
    case BATON__LEDGER_REQUEST__BODY_FIND_JOBS:
    case BATON__LEDGER_REQUEST__BODY_LOOKUP:
    case BATON__LEDGER_REQUEST__BODY_LIST_HOLDS:
        return RIGHT_LEDGER | RIGHT_WITHDRAW | RIGHT_READ;
    /* Each job among these is checked for what it does. */
    case BATON__LEDGER_REQUEST__BODY_JOB:
    case BATON__LEDGER_REQUEST__BODY_JOB_WITH_MEMO:
    case BATON__LEDGER_REQUEST__BODY_APPLY_ROWS:
    case BATON__LEDGER_REQUEST__BODY_UPLOAD_ROWS:
        return RIGHT_LEDGER | RIGHT_WITHDRAW;
    case BATON__LEDGER_REQUEST__BODY_OPEN_SUBMISSION:
        return rights_to_open(incoming->message->ledger->open_submission);
    case BATON__LEDGER_REQUEST__BODY_CHECK_SUBMISSION:
        return rights_to_open(incoming->message->ledger->check_submission) | RIGHT_READ;
    default:
        return RIGHT_LEDGER;
    }
}

static bool refuse(query *self, Baton__Status status)
{
    request_refuse(self->context, status, "%s", self->why.text);
    return false;
}

static bool require(query *self, bool condition, const char *message)
{
    return condition || fail(&self->why, "%s", message) ||
           refuse(self, BATON__STATUS__STATUS_INVALID);
}

static bool take_name(query *self, ProtobufCBinaryData bytes, const char *what)
{
    return bytes_to_name(bytes, what, self->name, &self->why) ||
           refuse(self, BATON__STATUS__STATUS_INVALID);
}

static bool take_permitted(query *self, ProtobufCBinaryData bytes, const char *what)
{
    return take_name(self, bytes, what) &&
           request_permit(self->context, rights_for(self->context), self->name);
}

static void take_limit(query *self, uint32_t limit)
{
    self->limit = limit > 0 && limit < PAGE_LIMIT ? limit : PAGE_LIMIT;
}

static bool check_page(query *self, const Baton__Page *page)
{
    take_limit(self, page->limit);
    return (bytes_to_optional_name(page->prefix, "the prefix", self->name, &self->why) &&
            bytes_to_optional_name(page->after, "the name to start after", self->after,
                                   &self->why)) ||
           refuse(self, BATON__STATUS__STATUS_INVALID);
}

static bool check_holds(query *self, const Baton__ListHolds *message)
{
    take_limit(self, message->limit);
    return (bytes_to_optional_name(message->after, "the key to start after", self->after,
                                   &self->why) ||
            refuse(self, BATON__STATUS__STATUS_INVALID)) &&
           take_permitted(self, message->account, "the account id");
}

static bool check_create(query *self, const Baton__CreateAccount *message)
{
    int64_t balance = 0;
    if (!take_permitted(self, message->account, "the account id"))
        return false;
    Baton__Status status = accounts_check_opening(message, &balance, &self->why);
    return status == BATON__STATUS__STATUS_OK || refuse(self, status);
}

static bool check_find(query *self, const Baton__FindAccounts *message)
{
    bool valid = require(self, message->n_accounts > 0 && message->n_accounts <= JOBS_PER_COMMIT,
                         "a request finds 1 to 2000 accounts");
    for (size_t i = 0; valid && i < message->n_accounts; i++)
        valid = message->skip_denied ? take_name(self, message->accounts[i], "the account id")
                                     : take_permitted(self, message->accounts[i], "the account id");
    return valid;
}

static bool check_keys(query *self, const Baton__FindJobs *message)
{
    bool valid = require(self, message->n_keys > 0 && message->n_keys <= LOOKUP_MOST_KEYS,
                         "a request finds 1 to 1000 jobs");
    for (size_t i = 0; valid && i < message->n_keys; i++)
        valid = take_name(self, message->keys[i], "the key");
    return valid;
}

static bool check_submission(query *self, ProtobufCBinaryData name, ProtobufCBinaryData digest,
                             uint64_t row)
{
    return take_name(self, name, "the job's name") &&
           require(self, digest.len == DIGEST_SIZE, "a digest has 32 bytes") &&
           require(self, row < MOST_ROWS, "a submission has fewer than 2^40 rows");
}

static bool check_opening(query *self, const Baton__OpenSubmission *message)
{
    return check_submission(self, message->name, message->digest, message->rows);
}

static bool check_upload(query *self, const Baton__UploadRows *message)
{
    if (!check_submission(self, message->name, message->digest, message->first_row))
        return false;
    bundle *valid = ledger_jobs_check_rows(self->engine, self->context, message->rows);
    if (valid)
        bundle_free(valid);
    return valid != NULL;
}

static bool check(query *self, const Baton__LedgerRequest *message)
{
    switch (message->body_case) {
    case BATON__LEDGER_REQUEST__BODY_CREATE_ACCOUNT:
        return check_create(self, message->create_account);
    case BATON__LEDGER_REQUEST__BODY_REMOVE_ACCOUNT:
        return take_permitted(self, message->remove_account->account, "the account id");
    case BATON__LEDGER_REQUEST__BODY_FIND_JOBS:
        return check_keys(self, message->find_jobs);
    case BATON__LEDGER_REQUEST__BODY_DROP_SCRATCH:
        return take_permitted(self, message->drop_scratch->prefix, "the prefix");
    case BATON__LEDGER_REQUEST__BODY_FLUSH_SCRATCH:
        return take_permitted(self, message->flush_scratch->prefix, "the prefix");
    case BATON__LEDGER_REQUEST__BODY_SHOW_ACCOUNT:
        return take_permitted(self, message->show_account->account, "the account id");
    case BATON__LEDGER_REQUEST__BODY_LIST_ACCOUNTS:
        return check_page(self, message->list_accounts);
    case BATON__LEDGER_REQUEST__BODY_FIND_ACCOUNTS:
        return check_find(self, message->find_accounts);
    case BATON__LEDGER_REQUEST__BODY_SHOW_HISTORY:
        take_limit(self, message->show_history->limit);
        return take_permitted(self, message->show_history->account, "the account id");
    case BATON__LEDGER_REQUEST__BODY_LIST_HOLDS:
        return check_holds(self, message->list_holds);
    case BATON__LEDGER_REQUEST__BODY_LOOKUP:
        return take_name(self, message->lookup->key, "the key");
    case BATON__LEDGER_REQUEST__BODY_CANCEL_SUBMISSION:
        return take_name(self, message->cancel_submission->name, "the job's name");
    case BATON__LEDGER_REQUEST__BODY_AUDIT:
        return true;
    case BATON__LEDGER_REQUEST__BODY_OPEN_SUBMISSION:
        return check_opening(self, message->open_submission);
    case BATON__LEDGER_REQUEST__BODY_CHECK_SUBMISSION:
        return check_opening(self, message->check_submission);
    case BATON__LEDGER_REQUEST__BODY_UPLOAD_ROWS:
        return check_upload(self, message->upload_rows);
    case BATON__LEDGER_REQUEST__BODY_SHOW_SUBMISSION:
        return take_name(self, message->show_submission->name, "the job's name");
    case BATON__LEDGER_REQUEST__BODY_LIST_SUBMISSIONS:
        return check_page(self, message->list_submissions);
    case BATON__LEDGER_REQUEST__BODY_LATEST_SUBMISSIONS:
        return check_page(self, message->latest_submissions);
    default:
        return require(self, false, "the ledger request is empty, or newer than this daemon");
    }
}

/* ---- Dispatch ---- */

static const struct {
    query_function *run;
    void (*done)(query *ended);
    bool slow;
} queries[] = {
    [BATON__LEDGER_REQUEST__BODY_CREATE_ACCOUNT] = {accounts_create, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_DROP_SCRATCH] = {accounts_drop_scratch, on_dropped, false},
    [BATON__LEDGER_REQUEST__BODY_FLUSH_SCRATCH] = {accounts_find_scratch, on_scratch_found, false},
    [BATON__LEDGER_REQUEST__BODY_SHOW_ACCOUNT] = {accounts_show, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_LIST_ACCOUNTS] = {accounts_list, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_FIND_ACCOUNTS] = {accounts_find, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_SHOW_HISTORY] = {history_show, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_AUDIT] = {audit_run, send_reply, true},
    [BATON__LEDGER_REQUEST__BODY_OPEN_SUBMISSION] = {submissions_open, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_UPLOAD_ROWS] = {submissions_upload, on_uploaded, false},
    [BATON__LEDGER_REQUEST__BODY_SHOW_SUBMISSION] = {submissions_show, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_LIST_SUBMISSIONS] = {submissions_list, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_REMOVE_ACCOUNT] = {accounts_remove, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_FIND_JOBS] = {lookup_jobs, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_CHECK_SUBMISSION] = {submissions_check, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_LOOKUP] = {record_show, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_LIST_HOLDS] = {history_list_holds, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_CANCEL_SUBMISSION] = {submissions_cancel, send_reply, false},
    [BATON__LEDGER_REQUEST__BODY_LATEST_SUBMISSIONS] = {submissions_list_latest, send_reply, false},
};

static void handle_query(engine *core, request *incoming)
{
    const Baton__LedgerRequest *message = incoming->message->ledger;
    query *self = query_new(core);
    self->context = incoming;
    if (!check(self, message)) {
        query_free(self);
        return;
    }
    self->run = queries[message->body_case].run;
    self->done = queries[message->body_case].done;
    self->slow = queries[message->body_case].slow;
    self->request = message;
    self->doubt = incoming->doubt;
    self->deadline_ms = incoming->deadline_ms;
    query_limit_to(self, request_prefixes(incoming));
    query_start(self);
}

void ledger_requests_handle(request *incoming)
{
    engine *core = ledger_engine(request_services(incoming)->ledger);
    if (!request_permit(incoming, rights_for(incoming), NULL))
        return;
    Baton__LedgerRequest__BodyCase kind = incoming->message->ledger->body_case;
    if (job_of_request(incoming->message->ledger))
        ledger_jobs_handle_job(core, incoming);
    else if (kind == BATON__LEDGER_REQUEST__BODY_APPLY_ROWS)
        ledger_jobs_handle_rows(core, incoming);
    else
        handle_query(core, incoming);
}
