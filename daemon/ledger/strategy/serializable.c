/* A plain read and a plain write at the level SERIALIZABLE, tried again until the database lets
 * them through. MySQL reads under a shared lock, so two jobs deadlock as both upgrade it.
 * PostgreSQL reads a snapshot, and refuses the later writer. */
#include "common/clock.h"
#include "daemon/ledger/engine/strategy.h"
#include "daemon/store/sql/balances.h"

static bool read_accounts(attempt *current)
{
    book_sort_accounts(&current->book);
    if (!attempt_check(current, store_read_serializably(current->connection, current->book.accounts,
                                                        current->may_wait)))
        return false;
    current->trace.locked_us = current->trace.read_us = (uint64_t)clock_now_us();
    return true;
}

static bool write_accounts(attempt *current)
{
    if (!current->book.planned)
        return true;
    bool matched = false;
    if (!attempt_check(current,
                       store_write_serializably(current->connection, current->book.accounts,
                                                current->may_wait, &matched)))
        return false;
    current->trace.written_us = (uint64_t)clock_now_us();
    return matched || attempt_stop(current, ATTEMPT_CONFLICT);
}

static bool run(attempt *current)
{
    return read_accounts(current) && attempt_decide(current) && write_accounts(current) &&
           attempt_commit_journal(current);
}

const strategy strategy_serializable = {.name = "serializable", .safe = true, .attempt = run};
