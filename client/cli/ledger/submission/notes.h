/* What was assumed or passed over in a file that is good. */
#pragma once

#include "client/cli/ledger/submission/survey.h"

void notes_print(const job_file *file, const survey *found);
/* The part that the reader of a fault needs too. */
void notes_explain_lines(const job_file *file);

/* As "line 4" or "lines 4, 9 and 12 more". */
failure describe_lines(const line_list *lines);
