/* Jobs of several legs, which apply all or none: a multi, and a refund. No I/O. */
#pragma once

#include "daemon/ledger/rules/book.h"

/* Decides a job whose key is new. Unless it is NULL, `only` is the amount of the one leg. */
void legs_decide(book *state, job *wanted, const decimal *only);
/* Decides a job whose key belongs to `known`. */
void legs_replay(job *wanted, const entry *known);

/* The first side of each leg behind the head. Returns their number, or 0 if any is missing. */
size_t legs_of(const entry *head, const entry *out[JOB_MOST_LEGS]);
