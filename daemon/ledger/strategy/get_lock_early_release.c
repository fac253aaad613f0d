/* GET_LOCK released before COMMIT, as a `finally` inside a transaction does. The next holder reads
 * the balance from before the write. An experiment's pause is repeated in that window. */
#include "daemon/ledger/engine/strategy.h"
#include "daemon/ledger/strategy/named_lock.h"

static bool run(attempt *current)
{
    bool written = named_lock_take(current) && attempt_read(current) && attempt_decide(current) &&
                   attempt_write_accounts(current, false) && attempt_write_journal(current);
    named_lock_release(current);
    return written && attempt_think(current) && attempt_commit(current);
}

const strategy strategy_get_lock_early_release = {.name = "get-lock-early-release", .attempt = run};
