/* Read, check, write, with nothing in the way of another job that does the same. */
#include "daemon/ledger/engine/strategy.h"

static bool run(attempt *current)
{
    return attempt_without_row_lock(current, false);
}

const strategy strategy_none = {.name = "none", .attempt = run};
