#include "client/cli/ledger/submission/sender.h"

#include <inttypes.h>
#include <stdlib.h>

#include "client/cli/kit/output.h"
#include "client/cli/ledger/submission/chunk.h"
#include "client/cli/ledger/submission/last_words.h"
#include "client/lib/ledger_records.h"
#include "common/clock.h"
#include "common/exit_code.h"
#include "common/memory.h"
#include "common/random.h"
#include "proto/bytes.h"
#include "proto/jobs.h"
#include "proto/names.h"

enum { RETRY_PAUSE_US = 200000, LOOK_EVERY_MS = 200, LOOK_WAIT_MS = 1000 };

bool status_is_passing(baton_status status)
{
    return status == BATON_UNAVAILABLE || status == BATON_UNKNOWN || status == BATON_LIMIT ||
           status == BATON_TIMEOUT;
}

/* A request that is sent again and again until it is answered or the wait is over. */
typedef struct {
    Baton__LedgerRequest body;
    Baton__LedgerReply__BodyCase expected;
    int64_t deadline_ms;
    baton_status status;
    baton_call *call;
} exchange;

static void send_once(const sender *self, exchange *current)
{
    call_options options = {.timeout_ms = MAX(current->deadline_ms - clock_now_ms(), 1),
                            .changes_state = true};
    current->status = ledger_call_start(self->client, &current->body, &options, &current->call);
    baton_flush(self->client);
}

static void begin(const sender *self, exchange *current)
{
    current->deadline_ms = clock_now_ms() + self->wait_ms;
    send_once(self, current);
}

static baton_status await(const sender *self, exchange *current, Baton__Reply **reply)
{
    failure obstacle = {""};
    for (bool unsure = false;; send_once(self, current)) {
        *reply = NULL;
        baton_status status = current->status;
        if (status == BATON_OK)
            status = ledger_call_finish(current->call, current->expected, reply);
        unsure |= status == BATON_UNKNOWN;
        if (!status_is_passing(status)) /* only an answer about the rows ends the doubt */
            return unsure && status != BATON_OK && status != BATON_CONFLICT ? BATON_UNKNOWN
                                                                            : status;
        failure why;
        fail(&why, "%s", baton_last_error());
        if (clock_now_ms() + 2 * RETRY_PAUSE_US / 1000 >= current->deadline_ms) {
            call_error_recall(&why, status, obstacle.text);
            call_error(status, "%s", why.text);
            return unsure ? BATON_UNKNOWN : status;
        }
        if (status == BATON_UNAVAILABLE)
            obstacle = why;
        call_free_reply(*reply);
        clock_sleep_us(RETRY_PAUSE_US);
    }
}

/* ---- The submission's record ---- */

const Baton__Submission *sender_submission(const sender *self)
{
    const Baton__Reply *reply = self->latest;
    bool present = reply && reply->body_case == BATON__REPLY__BODY_LEDGER &&
                   reply->ledger->body_case == BATON__LEDGER_REPLY__BODY_SUBMISSION;
    return present ? reply->ledger->submission : NULL;
}

bool sender_is_cancelled(const sender *self)
{
    const Baton__Submission *record = sender_submission(self);
    return record && submission_is_cancelled(record);
}

void sender_free(sender *self)
{
    call_free_reply(self->latest);
    self->latest = NULL;
}

static baton_status update_record(sender *self, const Baton__LedgerRequest *body)
{
    exchange current = {.body = *body, .expected = BATON__LEDGER_REPLY__BODY_SUBMISSION};
    sender_free(self);
    begin(self, &current);
    return await(self, &current, &self->latest);
}

static ProtobufCBinaryData digest_of(const sender *self)
{
    return (ProtobufCBinaryData){sizeof self->survey->digest, (uint8_t *)self->survey->digest};
}

static Baton__OpenSubmission opening(const sender *self, bool detach)
{
    Baton__OpenSubmission message = BATON__OPEN_SUBMISSION__INIT;
    message.name = bytes_of(self->name);
    message.digest = digest_of(self);
    message.rows = self->file->intake.rows;
    message.detach = detach;
    message.resume = self->resume;
    message.adds_money = self->survey->totals[BATON_DEDUCT].count < message.rows;
    message.contents = self->survey->contents;
    return message;
}

baton_status sender_open(sender *self, bool detach)
{
    Baton__OpenSubmission message = opening(self, detach);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_OPEN_SUBMISSION;
    body.open_submission = &message;
    return update_record(self, &body);
}

baton_status sender_check(sender *self, bool detach)
{
    Baton__OpenSubmission message = opening(self, detach);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_CHECK_SUBMISSION;
    body.check_submission = &message;
    return update_record(self, &body);
}

static baton_status check_end(const sender *self, baton_status status)
{
    failure why;
    if (status == BATON_OK && !sender_is_cancelled(self) && !job_file_was_read(self->file, &why))
        return call_error(BATON_NO_RESOURCES, "%s", why.text);
    return status;
}

baton_status sender_upload(sender *self)
{
    chunk *rows = xcalloc(1, sizeof *rows);
    Baton__UploadRows message = BATON__UPLOAD_ROWS__INIT;
    message.name = bytes_of(self->name);
    message.digest = digest_of(self);
    message.rows = &rows->message;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_UPLOAD_ROWS;
    body.upload_rows = &message;

    last_words_hold();
    last_words_set(self->json ? "{\"status\":\"unknown\",\"error\":\"it was ended\"}\n" : "",
                   "the job starts once all its rows are stored, so " HOW_TO_FINISH, EXIT_UNKNOWN);
    last_words_release();
    baton_status status = BATON_OK;
    self->progress = progress_new("storing");
    job_file_rewind(self->file);
    while (status == BATON_OK) {
        /* An earlier run, or one beside this, may have stored rows that are still to come here. */
        uint64_t stored = sender_submission(self)->uploaded;
        while (self->file->position < stored && job_file_next(self->file, &rows->rows[0]))
            continue;
        progress_show(&self->progress, stored, self->file->intake.rows);
        if (!chunk_fill(rows, self->file))
            break;
        message.first_row = rows->first_row;
        status = update_record(self, &body);
        if (status == BATON_OK && sender_is_cancelled(self))
            break;
        if (status == BATON_OK && sender_submission(self)->uploaded <= rows->first_row)
            status = call_error(BATON_UNAVAILABLE, "the rows were not stored");
    }
    last_words_hold();
    progress_erase(&self->progress);
    free(rows);
    return check_end(self, status);
}

/* ---- Applying ---- */

/* Of a multi that is refused, only the row that `is_cause` is reported. */
static void count_row(sender *self, const job_row *row, const Baton__RowResult *outcome,
                      bool is_cause)
{
    tally *counts = &self->tally;
    bool applied = outcome->status == BATON_OK;
    decimal amount = job_file_amount(self->file, row);
    if (self->results)
        results_add(self->results, row, amount, outcome);
    if (is_cause && outcome->status == BATON_KEY_CONFLICT)
        conflicts_add(&self->conflicts, row);
    if (is_cause && !applied && self->refused_jobs++ < REFUSALS_SHOWN) {
        progress_erase(&self->progress);
        complain("line %" PRIu64 ": %s%s: %s %s, account '%s'%s%s%s%s", row->line,
                 outcome_name(outcome->status), outcome->replayed ? " (as before)" : "",
                 baton_operation_name(row->operation),
                 amount_format(amount.digits, amount.places).text, row->account,
                 row->key[0] ? ", key '" : "", row->key, row->key[0] ? "'" : "",
                 row->leg ? "; no row of its multi is applied" : "");
    }
    self->refused_openings += outcome->status == BATON_ACCOUNT_EXISTS ? 1 : 0;
    if (outcome->replayed) {
        counts->replayed++;
        counts->replayed_refusals += applied ? 0 : 1;
    } else if (applied) {
        counts->applied++;
    } else {
        counts->refused++;
    }
}

static void count_chunk(sender *self, const chunk *sent, const Baton__RowResults *answers)
{
    const job_row *row = sent->rows;
    for (size_t i = 0; i < answers->n_results; i++) {
        const Baton__RowResult *whole = answers->results[i];
        for (size_t leg = 0; leg < job_row_count(&sent->jobs[i]); leg++) {
            Baton__RowResult own = *whole;
            bool is_cause = leg + 1 == MAX(whole->leg, 1U);
            own.has_balance = whole->has_balance && is_cause;
            if (leg < whole->n_legs) {
                own.has_balance = true;
                own.balance = whole->legs[leg]->balance;
                own.scale = whole->legs[leg]->scale;
            }
            count_row(self, row++, &own, is_cause);
        }
    }
}

buffer sender_summary(const sender *self, baton_status status, const char *error)
{
    summary_facts facts = {self->json, self->name, sender_submission(self)->created_unix_ms, status,
                           error};
    return tally_summary(&self->tally, self->file, &facts);
}

/* Moves the results and the last words on together, so that they count the same rows. A signal
 * does not wait for a pipe, whose reader may never come. */
static void record_progress(sender *self)
{
    buffer summary = sender_summary(self, BATON_UNKNOWN, "it was ended");
    if (self->results && !self->results->regular)
        results_flush(self->results);
    last_words_hold();
    if (self->results)
        results_flush(self->results);
    last_words_set(buffer_text(&summary), HOW_TO_FINISH, EXIT_UNKNOWN);
    last_words_release();
    buffer_free(&summary);
}

static void begin_rows(const sender *self, exchange *current, chunk *rows, uint64_t origin)
{
    rows->message.origin = origin + rows->first_row;
    *current =
        (exchange){.body = BATON__LEDGER_REQUEST__INIT, .expected = BATON__LEDGER_REPLY__BODY_ROWS};
    current->body.body_case = BATON__LEDGER_REQUEST__BODY_APPLY_ROWS;
    current->body.apply_rows = &rows->message;
    begin(self, current);
}

/* Looks out for `job cancel`, which is meant for this run too. A look costs a commit, so a job that
 * nobody had detached gets only a few. */
typedef struct {
    bool is_detached;
    int64_t looked_ms;
} lookout;

static bool is_detached(const Baton__Submission *record)
{
    return strcmp(record->state, "attached") != 0 && strcmp(record->state, "done") != 0;
}

static baton_status check_not_cancelled(const sender *self, lookout *watch)
{
    int64_t now_ms = clock_now_ms();
    if (!watch->is_detached && now_ms - watch->looked_ms < LOOK_EVERY_MS)
        return BATON_OK;
    Baton__Reply *reply = NULL;
    int64_t wait_ms = watch->is_detached ? LEDGER_DEFAULT_WAIT_MS : LOOK_WAIT_MS;
    bool cancelled = false;
    if (ledger_show_submission(self->client, self->name, wait_ms, &reply) == BATON_OK) {
        cancelled = submission_is_cancelled(reply->ledger->submission);
        watch->is_detached = is_detached(reply->ledger->submission);
    }
    watch->looked_ms = now_ms;
    call_free_reply(reply);
    return cancelled ? call_error(BATON_CONFLICT, "the job '%s' was cancelled", self->name)
                     : BATON_OK;
}

/* One chunk is in flight at a time: with two, a failure of the first would let the second overtake
 * it. Reading the next and counting the last overlap with the daemon's work instead. */
baton_status sender_apply(sender *self)
{
    chunk *chunks = xcalloc(2, sizeof *chunks);
    uint64_t origin = random_below(UINT64_C(1) << 61) + 1;
    baton_status status = BATON_OK;
    exchange current;
    lookout watch = {is_detached(sender_submission(self)), clock_now_ms()};
    self->progress = progress_new("applying");
    record_progress(self);
    job_file_rewind(self->file);
    bool in_flight = chunk_fill(&chunks[0], self->file);
    if (in_flight)
        begin_rows(self, &current, &chunks[0], origin);

    for (size_t turn = 0; in_flight; turn ^= 1) {
        const chunk *sent = &chunks[turn];
        progress_show(&self->progress, sent->first_row, self->file->intake.rows);
        bool more = chunk_fill(&chunks[turn ^ 1], self->file);
        Baton__Reply *reply = NULL;
        status = await(self, &current, &reply);
        if (status == BATON_OK && reply->ledger->rows->n_results != sent->message.n_jobs)
            status = call_error(BATON_PROTOCOL, "the daemon did not answer every row");
        bool answered = status == BATON_OK;
        if (answered && more)
            status = check_not_cancelled(self, &watch);
        in_flight = more && status == BATON_OK;
        if (in_flight)
            begin_rows(self, &current, &chunks[turn ^ 1], origin);
        if (answered)
            count_chunk(self, sent, reply->ledger->rows);
        record_progress(self);
        call_free_reply(reply);
    }
    last_words_hold();
    progress_erase(&self->progress);
    free(chunks);
    return check_end(self, status);
}
