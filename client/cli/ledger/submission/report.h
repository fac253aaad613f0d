/* What `baton submit` says. Functions that return a number return the exit code. */
#pragma once

#include "client/cli/kit/verb.h"
#include "client/cli/ledger/submission/sender.h"

int report_faults(const invocation *call, const char *path, const job_file *file);

/* After sender_open or sender_check. */
void report_earlier_runs(const sender *run);
int report_name_taken(const invocation *call, const sender *run);

/* `status` and `error` are those of sender_apply. */
int report_applied(const sender *run, baton_status status, const char *error);
