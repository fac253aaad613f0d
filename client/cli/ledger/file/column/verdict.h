/* Refuses a file for each ignored column that could change what its rows mean, and names the option
 * that settles it. */
#pragma once

#include "client/cli/ledger/file/amounts.h"
#include "client/cli/ledger/file/column/columns.h"

typedef struct {
    uint64_t all;
    uint64_t implied; /* that name neither an operation nor a receiver */
} row_counts;

/* Once every row is read. */
void verdict_on_values(const column_set *columns, const row_counts *rows,
                       const amount_reader *amounts, fault_list *faults);
/* Once evidence_add_account has had every id that exists. */
void verdict_on_accounts(const column_set *columns, fault_list *faults);
