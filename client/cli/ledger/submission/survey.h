/* The last check of a job file, which needs a daemon: each amount against its account's scale. It
 * also sums the rows up and takes their digest. */
#pragma once

#include "client/cli/ledger/file/job_file.h"
#include "client/cli/ledger/submission/total.h"

typedef struct {
    /* Of the jobs and not of the bytes, so a file that is saved another way has the same one. */
    uint8_t digest[32];
    total totals[BATON_TRANSFER + 1];
    uint64_t unknown_rows; /* that name an account which does not exist */
    uint64_t first_unknown_line;
    char first_unknown[NAME_SIZE];
} survey;

/* Adds to the file's faults. A failure sets baton_last_error. */
baton_status survey_take(survey *self, job_file *file, baton_client *client,
                         int64_t wait_ms) MUST_CHECK;
