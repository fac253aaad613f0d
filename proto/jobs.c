#include "proto/jobs.h"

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
