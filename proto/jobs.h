/* What both sides need to know of jobs on the wire. */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>

/* It is stored, and clients match it, so it must never change. */
#define CANCELLED_ERROR "it was cancelled"

enum {
    JOB_MOST_LEGS = 64,
    CANCEL_WAIT_MS = 9000, /* for a dead daemon's claim to lapse, and another to see that */
};

/* As the request that can carry it. Borrows the job. */
Baton__LedgerRequest job_request(Baton__Job *message);
/* NULL unless the request is a single job. */
const Baton__Job *job_of_request(const Baton__LedgerRequest *request);

/* How many rows of a submission they are: a multi has one for each leg. */
size_t job_row_count(const Baton__Job *message);
size_t rows_count(const Baton__Rows *rows);

/* The wire has only the states that clients of release 0.1.0 know. These add "cancelling" and
 * "cancelled", and leave out the error by which a daemon of that release shows the latter. */
bool submission_is_cancelled(const Baton__Submission *record);
const char *submission_state(const Baton__Submission *record);
ProtobufCBinaryData submission_error(const Baton__Submission *record);
