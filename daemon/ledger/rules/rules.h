/* What each job does to the ledger. No I/O and no clock. Every strategy decides through here. */
#pragma once

#include "daemon/ledger/rules/book.h"

/* Plans afresh: releases the overdue holds, then decides the jobs in turn. A job stays
 * undecided if one of its accounts is busy, or has an earlier job that stayed undecided.
 *
 * A key that is not in the book counts as new. If it is not, the journal's primary key refuses the
 * write, and the caller reads the keys and decides again. */
void rules_decide(book *state, job *const *jobs, size_t count);

/* Decides the job if the book's journal entries alone do, whatever the state of its accounts. */
bool rules_replay(const book *state, job *wanted);
