/* For the command, which shows more of a job's reply than baton_job_result has. */
#pragma once

#include "client/lib/ledger_call.h"

/* As baton_job_run. Free `*reply` whatever the status. */
baton_status ledger_job_run(baton_client *client, const baton_job *job, baton_job_result *result,
                            Baton__Reply **reply) MUST_CHECK;
/* NULL if the reply, which may be NULL, has none. */
const Baton__JobResult *ledger_job_result(const Baton__Reply *reply);
