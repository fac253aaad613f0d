/* The last checks of a job file, which need a daemon: the ignored cells against the accounts' ids,
 * and each amount against its account's scale. It also sums the rows up and takes their digest. */
#pragma once

#include "client/cli/ledger/submission/forecast.h"
#include "client/cli/ledger/submission/total.h"

typedef struct {
    /* Of the jobs and not of the bytes, so a file that is saved another way has the same one. */
    uint8_t digest[32];
    /* Of the rows without keys, or of all if all have one; whatever their keys and order. */
    uint64_t contents;
    total totals[BATON_OPEN + 1]; /* by operation */
    uint64_t unknown_rows;        /* that name an account which does not exist */
    uint64_t first_unknown_line;
    char first_unknown[NAME_SIZE];
} survey;

/* Adds to the file's faults, and to `outlook` unless that is NULL. A failure sets baton_last_error.
 */
baton_status survey_take(survey *self, job_file *file, forecast *outlook, baton_client *client,
                         int64_t wait_ms) MUST_CHECK;
