/* The rows whose keys belong to other jobs. Starts as {0}. */
#pragma once

#include "client/cli/ledger/earlier_job.h"
#include "client/cli/ledger/file/job_file.h"

enum { CONFLICTS_SHOWN = 10 };

typedef struct {
    uint64_t count;
    job_row first[CONFLICTS_SHOWN];
} conflict_list;

/* Borrows from `row`. */
asked_job job_of_row(const job_file *file, const job_row *row);

void conflicts_add(conflict_list *self, const job_row *row);
/* Prints each one's earlier job, and how to correct it. */
void conflicts_explain(const conflict_list *self, const job_file *file, baton_client *client);
