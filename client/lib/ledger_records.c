#include "client/lib/ledger_records.h"

#include <stdio.h>
#include <stdlib.h>

#include "proto/bytes.h"
#include "proto/jobs.h"

/* ---- Jobs ---- */

baton_status ledger_lookup(baton_client *client, const char *key, Baton__Reply **reply)
{
    Baton__Lookup message = BATON__LOOKUP__INIT;
    message.key = bytes_of(key);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LOOKUP;
    body.lookup = &message;
    return ledger_call_run(client, &body, &(call_options){.timeout_ms = LEDGER_DEFAULT_WAIT_MS},
                           BATON__LEDGER_REPLY__BODY_RECORD, reply);
}

static void copy_leg(baton_recorded_leg *out, const Baton__RecordedLeg *message)
{
    out->operation = (baton_operation)message->operation;
    ledger_text(out->account, message->account);
    ledger_text(out->to, message->to);
    ledger_amount(out->amount, message->amount, message->scale);
    if (message->has_balance)
        ledger_amount(out->balance, message->balance, message->scale);
}

static baton_record *record_of(const Baton__JobRecord *message)
{
    baton_record *out = calloc(1, sizeof *out + message->n_legs * sizeof *out->legs);
    if (!out)
        return NULL;
    baton_recorded_leg *legs = (baton_recorded_leg *)(out + 1);
    for (size_t i = 0; i < message->n_legs; i++)
        copy_leg(&legs[i], message->legs[i]);
    *out = (baton_record){.operation = (baton_operation)message->operation,
                          .status = (baton_status)message->status,
                          .unix_ms = message->unix_ms,
                          .legs = legs,
                          .leg_count = message->n_legs,
                          .leg = message->leg,
                          .fully_refunded = message->fully_refunded,
                          .expires_unix_ms = message->expires_unix_ms};
    ledger_text(out->memo, message->memo);
    ledger_text(out->original, message->original);
    snprintf(out->hold, sizeof out->hold, "%s", message->hold);
    const Baton__RecordedLeg *whole = message->whole;
    if (whole)
        copy_leg(&out->job, whole);
    if (whole && message->refundable)
        ledger_amount(out->refunded, message->refunded, whole->scale);
    if (whole && message->captured > 0)
        ledger_amount(out->captured, message->captured, whole->scale);
    return out;
}

baton_status baton_lookup(baton_client *client, const char *key, baton_record **out)
{
    if (!out)
        return call_error(BATON_INVALID, "there is no place for the record");
    Baton__Reply *reply = NULL;
    baton_status status = ledger_lookup(client, key, &reply);
    *out = status == BATON_OK ? record_of(reply->ledger->record) : NULL;
    call_free_reply(reply);
    return status == BATON_OK && !*out ? call_error(BATON_NO_RESOURCES, "out of memory") : status;
}

void baton_record_free(baton_record *record)
{
    free(record);
}

/* ---- Submissions ---- */

baton_status ledger_show_submission(baton_client *client, const char *name, int64_t timeout_ms,
                                    Baton__Reply **reply)
{
    Baton__ShowSubmission message = BATON__SHOW_SUBMISSION__INIT;
    message.name = bytes_of(name);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_SUBMISSION;
    body.show_submission = &message;
    return ledger_call_run(client, &body, &(call_options){.timeout_ms = timeout_ms},
                           BATON__LEDGER_REPLY__BODY_SUBMISSION, reply);
}

baton_status ledger_cancel_submission(baton_client *client, const char *name, int64_t timeout_ms,
                                      Baton__Reply **reply)
{
    Baton__CancelSubmission message = BATON__CANCEL_SUBMISSION__INIT;
    message.name = bytes_of(name);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_CANCEL_SUBMISSION;
    body.cancel_submission = &message;
    call_options options = {.timeout_ms = timeout_ms, .changes_state = true, .is_recent = true};
    return ledger_call_run(client, &body, &options, BATON__LEDGER_REPLY__BODY_SUBMISSION, reply);
}

static baton_status ask_about_submission(baton_client *client, const char *name, bool cancel,
                                         baton_submission *out)
{
    Baton__Reply *reply = NULL;
    baton_status status =
        ledger_check_size(out, offsetof(baton_submission, replayed) + sizeof(uint64_t));
    if (status == BATON_OK)
        status = cancel ? ledger_cancel_submission(client, name, CANCEL_WAIT_MS, &reply)
                        : ledger_show_submission(client, name, LEDGER_DEFAULT_WAIT_MS, &reply);
    if (status == BATON_OK && reply) {
        const Baton__Submission *found = reply->ledger->submission;
        baton_submission full = {.rows = found->rows,
                                 .applied = found->applied,
                                 .refused = found->refused,
                                 .replayed = found->replayed};
        snprintf(full.state, sizeof full.state, "%s", submission_state(found));
        ledger_copy_out(out, &full, sizeof full);
    }
    call_free_reply(reply);
    return status;
}

baton_status baton_submission_show(baton_client *client, const char *name,
                                   baton_submission *submission)
{
    return ask_about_submission(client, name, false, submission);
}

baton_status baton_submission_cancel(baton_client *client, const char *name,
                                     baton_submission *submission)
{
    return ask_about_submission(client, name, true, submission);
}
