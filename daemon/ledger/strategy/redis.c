/* A lease from the lock service, with its fencing token checked in the row.
 *
 * The token is committed to the row before the read. Checked only at the write, it would let the
 * old holder write between the new holder's read and write. */
#include <inttypes.h>

#include "common/clock.h"
#include "daemon/ledger/engine/strategy.h"

/* Finds out whether a later holder has put its token on any of the accounts. */
static bool check_fences(attempt *current)
{
    for (const account *each = current->book.accounts; each; each = each->hh.next) {
        int64_t fence = 0;
        if (!attempt_check(current, db_number(current->connection, &fence,
                                              "SELECT fence FROM baton_accounts WHERE id = %s",
                                              sql_name(each->id).text)))
            return false;
        if ((uint64_t)fence > each->token)
            return attempt_stop(current, ATTEMPT_STALE);
    }
    return true;
}

static bool raise_fences(attempt *current, const uint64_t *tokens)
{
    buffer sql = {0};
    tables_append_begin(&sql, &current->book, current->may_wait);
    size_t count = 0;
    for (account *each = current->book.accounts; each; each = each->hh.next) {
        each->token = tokens[count++];
        buffer_printf(&sql,
                      "UPDATE baton_accounts SET fence = %" PRIu64 " WHERE id = %s AND fence <= "
                      "%" PRIu64 ";",
                      each->token, sql_name(each->id).text, each->token);
    }
    buffer_puts(&sql, "COMMIT");
    return attempt_run(current, &sql) &&
           (db_affected(current->connection) == count || check_fences(current));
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
