/* GET_LOCK, or an advisory lock, on the transaction's own connection, released after COMMIT. If the
 * connection dies, the lock and the transaction end together. */
#include "daemon/ledger/engine/strategy.h"
#include "daemon/ledger/strategy/named_lock.h"

static bool run(attempt *current)
{
    bool completed = named_lock_take(current) && attempt_without_row_lock(current, false);
    db_rollback(current->connection);
    named_lock_release(current);
    return completed;
}

const strategy strategy_get_lock = {.name = "get-lock", .safe = true, .attempt = run};
