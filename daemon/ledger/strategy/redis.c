/* A lease from the lock service, with its fencing token checked in the row.
 *
 * The token is committed to the row before the read. Checked only at the write, it would let the
 * old holder write between the new holder's read and write. */
#include "common/clock.h"
#include "daemon/ledger/engine/strategy.h"
#include "daemon/store/sql/balances.h"

/* Finds out whether a later holder has put its token on any of the accounts. */
static bool check_fences(attempt *current)
{
    for (const account *each = current->book.accounts; each; each = each->hh.next) {
        uint64_t fence = 0;
        if (!attempt_check(current, store_read_fence(current->connection, each->id, &fence)))
            return false;
        if (fence > each->token)
            return attempt_stop(current, ATTEMPT_STALE);
    }
    return true;
}

static bool raise_fences(attempt *current, const uint64_t *tokens)
{
    for (account *each = current->book.accounts; each; each = each->hh.next)
        each->token = *tokens++;
    bool raised = false;
    return attempt_check(current, store_raise_fences(current->connection, current->book.accounts,
                                                     current->may_wait, &raised)) &&
           (raised || check_fences(current));
}

static bool run(attempt *current, const uint64_t *tokens)
{
    current->trace.locked_us = (uint64_t)clock_now_us();
    if (raise_fences(current, tokens) && attempt_without_row_lock(current, false))
        return true;
    return current->result == ATTEMPT_CONFLICT && check_fences(current) &&
           attempt_stop(current, ATTEMPT_CONFLICT);
}

const strategy strategy_redis = {.name = "redis", .safe = true, .fenced = run, .leased = true};
