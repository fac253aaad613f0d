/* The version check with no retry. It loses no update, but under contention it fails most jobs. */
#include "daemon/ledger/engine/strategy.h"

static bool run(attempt *current)
{
    return attempt_without_row_lock(current, true);
}

const strategy strategy_optimistic_once = {
    .name = "optimistic-once",
    .attempt = run,
    .gives_up = true,
};
