/* A mutex for each account inside each daemon: right on one instance, wrong on two. */
#include "daemon/ledger/engine/strategy.h"

static bool run(attempt *current)
{
    return attempt_without_row_lock(current, false);
}

const strategy strategy_local_mutex = {
    .name = "local-mutex",
    .attempt = run,
    .exclusive = true,
    .no_transfers = true,
};
