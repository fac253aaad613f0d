#include "daemon/ledger/strategy/named_lock.h"

#include "common/clock.h"

static sql_literal name_of(const attempt *current, const account *subject)
{
    return sql_lock_name(current->database, "account", subject->id);
}

bool named_lock_take(attempt *current)
{
    for (const account *each = current->book.accounts; each; each = each->hh.next) {
        int64_t won = 0;
        if (!attempt_check(current,
                           db_number(current->connection, &won, "SELECT GET_LOCK(%s, %d)",
                                     name_of(current, each).text, current->may_wait ? 1 : 0)))
            return false;
        if (!won)
            return attempt_stop(current, ATTEMPT_BUSY);
        if (each == current->book.accounts)
            *current->get_lock_since_us = clock_now_us();
    }
    current->trace.locked_us = (uint64_t)clock_now_us();
    return true;
}

void named_lock_release(attempt *current)
{
    if (!*current->get_lock_since_us)
        return;
    if (current->trace.locked_us)
        current->trace.released_us = (uint64_t)clock_now_us();
    for (const account *each = current->book.accounts; each; each = each->hh.next) {
        /* A lock left on a pooled connection would pass to whichever job uses it next. */
        if (db_run(current->connection, "DO RELEASE_LOCK(%s)", name_of(current, each).text) !=
            DB_OK)
            db_break(current->connection);
    }
    *current->get_lock_since_us = 0;
}
