/* FOR UPDATE in id order, then every job that queued meanwhile in one commit. */
#include "daemon/ledger/engine/batcher.h"
#include "daemon/ledger/engine/runner.h"
#include "daemon/ledger/engine/strategy.h"

static void start(bundle *started)
{
    /* A batch is made by waiting, so a bundle that will not wait is a batch of one. */
    if (started->no_wait)
        runner_start(started);
    else
        batcher_add(started->engine->batcher, started);
}

const strategy strategy_batch = {
    .name = "batch",
    .safe = true,
    .takes_legs = true,
    .start = start,
    .attempt = attempt_under_row_lock,
};
