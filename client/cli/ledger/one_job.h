/* What the verbs that run one job share: options, running, and the report. */
#pragma once

#include "client/cli/kit/verb.h"

typedef struct {
    baton_job job;
    int64_t wait_ms;
} one_job;

one_job one_job_new(baton_operation operation);

option one_job_key_option(one_job *self);
option one_job_memo_option(one_job *self);
option one_job_wait_option(one_job *self);

/* Returns the exit code. */
int one_job_run(invocation *call, one_job *self);

/* All of a verb whose words are ACCOUNT [TO] AMOUNT. */
int one_job_move_funds(invocation *call, baton_operation operation);
/* All of a verb whose words are KEY [AMOUNT]. */
int one_job_settle_hold(invocation *call, baton_operation operation);
