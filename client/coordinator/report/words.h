/* A study's results as sentences. The caller frees each. */
#pragma once

#include "client/coordinator/compare/study.h"

/* As in "100 workers on 3 instances each take 1 from a balance of 100." */
char *words_workload(const study *results);
/* Which strategy wins where in a sweep, what this database makes of get-lock and serializable, and
 * what the fencing token does for a lease. */
text_list words_remarks(const study *results);
/* As in "redis under pause" or "atomic, 50 workers". */
char *words_cell(const study *results, const cell *which);
