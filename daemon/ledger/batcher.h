/* Group commit. Jobs wait in a lane for each account, or pair of accounts, and a round takes them
 * out only after it has won the row locks. There is no timer: a lone job commits at once, and under
 * load the wait for the lock and for the last commit is what fills the next batch.
 *
 * A round is one of two kinds.
 * - A sweep locks the accounts of many lanes with SKIP LOCKED, and never waits.
 * - A lane that a sweep found locked gets a round of its own, which waits. So does the only lane of
 *   an otherwise idle daemon, which saves a hot account the useless sweep. */
#pragma once

#include "daemon/ledger/job.h"

typedef struct batcher batcher;

batcher *batcher_new(ledger *service);
/* Leaves the jobs alone. */
void batcher_free(batcher *self);

/* For a job of one order. */
void batcher_add(batcher *self, job *added);
