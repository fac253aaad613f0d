/* What `baton submit` says. Functions that return a number return the exit code. */
#pragma once

#include "client/cli/kit/verb.h"
#include "client/cli/ledger/submission/sender.h"

int report_faults(const invocation *call, const char *path, const fault_list *faults);
/* What was assumed or passed over in a file that is good. */
void report_notes(const job_file *file, const survey *found);
int report_dry_run(const invocation *call, const job_file *file, const survey *found);

void report_first_run(const sender *run);
int report_name_taken(const invocation *call, const sender *run);

/* `status` and `error` are those of sender_apply. */
int report_applied(const invocation *call, const sender *run, baton_status status,
                   const char *error);
