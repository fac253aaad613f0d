/* The file of --results: CSV with one outcome a row. */
#pragma once

#include <baton.pb-c.h>

#include "client/cli/ledger/file/spool.h"

void results_write_header(FILE *results);
void results_write_row(FILE *results, const job_row *row, decimal amount,
                       const Baton__RowResult *outcome);

/* "applied", or the name of the refusal. */
const char *results_status_word(const Baton__RowResult *outcome);
