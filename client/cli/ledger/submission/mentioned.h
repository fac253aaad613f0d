/* Looks for the ids of accounts among the cells that no job was made from. */
#pragma once

#include "client/cli/ledger/file/job_file.h"

/* Adds to the file's faults. A failure sets baton_last_error. */
baton_status mentioned_accounts_check(job_file *file, baton_client *client,
                                      int64_t wait_ms) MUST_CHECK;
