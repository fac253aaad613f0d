/* Finds a table's header below its titles, and with it the delimiter and the columns. */
#pragma once

#include "client/cli/ledger/file/csv/cells.h"
#include "client/cli/ledger/file/intake.h"
#include "client/cli/ledger/file/text.h"

/* Fills in the columns of `into`. On success `header` has the headings, for the caller to free, and
 * the text's current line is their last. Returns their first line, or 0 with a fault added. */
uint64_t header_find(text_reader *text, intake *into, cell_row *header) MUST_CHECK;

void header_refuse_row_above(fault_list *faults, uint64_t line);
