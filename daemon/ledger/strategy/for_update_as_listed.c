/* SELECT ... FOR UPDATE on one account after another, in the order in which the job names them.
 * Two jobs that name them in different orders deadlock, and the database rolls one of them back. */
#include "daemon/ledger/engine/strategy.h"

static bool lock_next(attempt *current, const char *id, bool *begun)
{
    if (!id || book_find_account(&current->book, id)->state != ACCOUNT_UNREAD)
        return true;
    bool begin = !*begun;
    *begun = true;
    return attempt_lock_one(current, id, begin);
}

static bool lock_as_listed(attempt *current)
{
    const job *wanted = current->jobs[0];
    bool begun = false;
    bool locked =
        lock_next(current, wanted->account, &begun) && lock_next(current, wanted->to, &begun);
    for (size_t i = 0; locked && i < wanted->leg_count; i++)
        locked = lock_next(current, wanted->legs[i].asked.account, &begun) &&
                 lock_next(current, wanted->legs[i].asked.to, &begun);
    return locked;
}

static bool run(attempt *current)
{
    /* Real accounts are refused, and must not be drawn into a deadlock before that. */
    if (!attempt_read(current))
        return false;
    bool has_real = false;
    for (account *each = current->book.accounts; each; each = each->hh.next) {
        has_real |= each->state == ACCOUNT_READ && !each->scratch;
        each->state = ACCOUNT_UNREAD;
    }
    current->trace.locked_us = current->trace.read_us = 0;
    if (has_real)
        return attempt_under_row_lock(current);
    return lock_as_listed(current) && attempt_decide(current) && attempt_commit_locked(current);
}

const strategy strategy_for_update_as_listed = {
    .name = "for-update-as-listed",
    .takes_legs = true,
    .attempt = run,
};
