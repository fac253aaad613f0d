/* No lock: the write requires the version that was read. A job that loses the race starts over in
 * a new transaction, after a jittered backoff. */
#include "daemon/ledger/engine/strategy.h"

static bool run(attempt *current)
{
    return attempt_without_row_lock(current, true);
}

const strategy strategy_optimistic = {.name = "optimistic", .safe = true, .attempt = run};
