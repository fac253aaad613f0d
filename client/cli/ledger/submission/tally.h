/* How the rows of a submit have fared, and the summary of that. */
#pragma once

#include "client/cli/kit/output.h"
#include "client/cli/ledger/file/job_file.h"

typedef struct {
    uint64_t applied;
    uint64_t refused;
    uint64_t replayed;
    uint64_t replayed_refusals;
} tally;

const char *plural(uint64_t count);

/* With the counts that every document of a submit starts with. */
json_object *tally_document(const tally *counts, const job_file *file);

typedef struct {
    bool json;
    const char *job;
    int64_t first_run_unix_ms;
    baton_status status; /* why it stopped early, or BATON_OK */
    const char *error;
} summary_facts;

/* One line with its end, for the caller to free. */
buffer tally_summary(const tally *counts, const job_file *file, const summary_facts *facts);
