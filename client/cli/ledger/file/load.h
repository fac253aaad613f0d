/* Finds out a job file's format, reads it, and checks it as a whole. */
#pragma once

#include "client/cli/ledger/file/job_file.h"

/* Reads `input` to its end. False only if the system failed: what is wrong with the file is in
 * `faults`. Close `self` in either case. */
bool load_job_file(job_file *self, FILE *input, job_file_options options, failure *why) MUST_CHECK;
