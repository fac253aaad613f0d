/* A refund is the original job's legs, turned round and in reverse order. No I/O.
 *
 * All refunds of one job lock the same accounts, and read what has been given back under those
 * locks. That is why their sum cannot pass the original. */
#pragma once

#include "daemon/ledger/rules/book.h"

/* What would undo the job under `key`, borrowing from the book. Returns STATUS_OK, or why nothing
 * can. */
Baton__Status refund_reverse(const book *state, const char *key, movement out[JOB_MOST_LEGS],
                             size_t *count, failure *why) MUST_CHECK;

/* Gives the job its legs, from the original's entries. Returns STATUS_OK, or the refusal. */
Baton__Status refund_prepare(const book *state, job *wanted, failure *why) MUST_CHECK;

/* For a prepared job whose key is new. */
void refund_decide(book *state, job *wanted);
