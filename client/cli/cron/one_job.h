/* What `baton runs NAME` does to one job, other than list its runs. These return the exit code. */
#pragma once

#include "client/cli/kit/verb.h"
#include "common/failure.h"

/* Of the latest run, if `token` is 0. */
int job_show_output(const invocation *call, const char *name, uint64_t token);
int job_forget(const invocation *call, const char *name);

/* That there is no such job, and which one may be meant. */
failure job_describe_unknown(baton_client *client, const char *name);
