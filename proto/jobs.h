/* What both sides need to know of jobs on the wire. */
#pragma once

#include <baton.pb-c.h>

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
