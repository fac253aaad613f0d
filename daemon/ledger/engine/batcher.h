/* Group commit. Bundles wait in a lane for each account, or set of accounts, and a batch takes
 * them out only after it has won the row locks. There is no timer: a lone bundle commits at once,
 * and under load the wait for the lock and for the last commit is what fills the next batch.
 * Where the locks do not protect what was read, a bundle that came meanwhile waits for the next.
 *
 * A batch is one of two kinds.
 * - A sweep locks the accounts of many lanes with SKIP LOCKED, and never waits.
 * - A lane that was found locked leads a batch, which waits for the accounts that were locked. So
 *   does the only lane of an otherwise idle daemon, which saves a hot account the useless sweep.
 *   Other lanes that need those accounts follow it, and their other accounts are swept. So orders
 *   that share one hot account share commits, whatever else each of them touches. */
#pragma once

#include "daemon/ledger/engine/bundle.h"

typedef struct batcher batcher;

batcher *batcher_new(engine *core);
/* Leaves the bundles alone. */
void batcher_free(batcher *self);

/* For a bundle of one job. */
void batcher_add(batcher *self, bundle *added);
