/* A lease alone. A holder that is paused past its lease still writes, over its successor's work. */
#include "daemon/ledger/engine/strategy.h"

static bool run(attempt *current)
{
    return attempt_without_row_lock(current, false);
}

const strategy strategy_redis_unfenced = {.name = "redis-unfenced", .attempt = run, .leased = true};
