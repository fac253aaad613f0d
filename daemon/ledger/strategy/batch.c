/* FOR UPDATE in id order, then every job that queued meanwhile in one commit. */
#include "daemon/ledger/batcher.h"
#include "daemon/ledger/runner.h"
#include "daemon/ledger/strategy/strategy.h"

static void start(job *started)
{
    /* A batch is made by waiting, so a job that will not wait is a batch of one. */
    if (started->no_wait)
        runner_start(started);
    else
        batcher_add(started->ledger->batcher, started);
}

const strategy strategy_batch = {
    .name = "batch",
    .safe = true,
    .start = start,
    .attempt = attempt_under_row_lock,
};
