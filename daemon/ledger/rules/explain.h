/* A job's refusal in words. */
#pragma once

#include "daemon/ledger/rules/job.h"

/* Empty for a job that is applied. */
void job_explain(const job *self, failure *out);
/* As "'a'", "'a' or 'b'", or "one of 'a', 'b' and 3 more". */
failure job_name_accounts(const job *self);
