/* The rows of a submission as one job. */
#pragma once

#include "daemon/ledger/job.h"

/* Returns the job, for the caller to complete and start; or NULL, with the refusal in `status`. */
job *rows_new_job(ledger *service, const Baton__Rows *rows, Baton__Status *status, failure *why);
