#include "daemon/ledger/strategy/named_lock.h"

#include "common/clock.h"
#include "daemon/store/sql/named_lock.h"

static named_lock_id id_of(const attempt *current, const account *subject)
{
    return (named_lock_id){current->database, "account", subject->id};
}

bool named_lock_take(attempt *current)
{
    if (db_is_pooled(current->connection)) {
        fail(&current->why, "this strategy takes a lock that belongs to a session, and the daemon "
                            "reaches its database through a pooler, which may share sessions out; "
                            "use another strategy, or connect the daemon directly");
        return attempt_stop(current, ATTEMPT_UNFIT);
    }
    for (const account *each = current->book.accounts; each; each = each->hh.next) {
        bool won = false;
        if (!attempt_check(current, store_take_named_lock(current->connection, id_of(current, each),
                                                          current->may_wait ? 1 : 0, &won)))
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
        if (store_release_named_lock(current->connection, id_of(current, each)) != DB_OK)
            db_break(current->connection);
    }
    *current->get_lock_since_us = 0;
}
