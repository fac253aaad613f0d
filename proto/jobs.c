#include "proto/jobs.h"

#include <string.h>

Baton__LedgerRequest job_request(Baton__Job *message)
{
    Baton__LedgerRequest request = BATON__LEDGER_REQUEST__INIT;
    if (message->memo.len > 0) {
        request.body_case = BATON__LEDGER_REQUEST__BODY_JOB_WITH_MEMO;
        request.job_with_memo = message;
    } else {
        request.body_case = BATON__LEDGER_REQUEST__BODY_JOB;
        request.job = message;
    }
    return request;
}

const Baton__Job *job_of_request(const Baton__LedgerRequest *request)
{
    if (request->body_case == BATON__LEDGER_REQUEST__BODY_JOB_WITH_MEMO)
        return request->job_with_memo;
    return request->body_case == BATON__LEDGER_REQUEST__BODY_JOB ? request->job : NULL;
}

size_t job_row_count(const Baton__Job *message)
{
    return message->n_legs > 0 ? message->n_legs : 1;
}

size_t rows_count(const Baton__Rows *rows)
{
    size_t count = 0;
    for (size_t i = 0; i < rows->n_jobs; i++)
        count += job_row_count(rows->jobs[i]);
    return count;
}

bool submission_is_cancelled(const Baton__Submission *record)
{
    return record->cancelled ||
           (record->error.len == strlen(CANCELLED_ERROR) &&
            memcmp(record->error.data, CANCELLED_ERROR, record->error.len) == 0);
}

const char *submission_state(const Baton__Submission *record)
{
    if (!submission_is_cancelled(record))
        return record->state;
    return strcmp(record->state, "running") == 0 ? "cancelling" : "cancelled";
}

ProtobufCBinaryData submission_error(const Baton__Submission *record)
{
    return submission_is_cancelled(record) ? (ProtobufCBinaryData){0} : record->error;
}
