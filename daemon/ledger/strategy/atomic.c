/* One conditional UPDATE for each account: the check and the write are the same statement.
 *
 * The read before it only supplies the account's scale, which the UPDATE checks, because an unused
 * account can be removed and opened anew. The read after it, under the lock that the
 * UPDATE took, supplies the figures for the journal. */
#include "common/clock.h"
#include "daemon/ledger/engine/strategy.h"
#include "daemon/store/sql/balances.h"

static int64_t change_to(const account *subject, const job *wanted, int64_t units)
{
    bool pays = wanted->operation != BATON__OPERATION__OPERATION_CREDIT &&
                strcmp(subject->id, wanted->account) == 0;
    return pays ? -units : units;
}

/* Sets `matched` if every condition held. The book then has the figures from before the UPDATE. */
static bool update(attempt *current, int64_t units, bool *matched)
{
    account *accounts = current->book.accounts;
    int64_t changes[2] = {0};
    size_t count = 0;
    for (const account *each = accounts; each; each = each->hh.next)
        changes[count++] = change_to(each, current->jobs[0], units);
    db_status status =
        store_add_if_covered(current->connection, accounts, changes, current->may_wait, matched);
    for (account *each = accounts; each && *matched; each = each->hh.next) {
        each->read.balance -= change_to(each, current->jobs[0], units);
        each->read.version--;
    }
    return attempt_check(current, status);
}

/* True if the rules, given the figures from before the UPDATE, do just what it did. */
static bool rules_agree(attempt *current)
{
    rules_decide(&current->book, current->jobs, 1);
    return current->book.planned && current->jobs[0]->outcome.status == BATON__STATUS__STATUS_OK;
}

static bool run(attempt *current)
{
    if (!attempt_read(current) || !attempt_decide(current))
        return false;
    const job *wanted = current->jobs[0];
    int64_t units = 0;
    bool matched = false;
    /* Overdue holds have to be released, which takes more than one statement can do. */
    bool simple = !current->book.overdue && wanted->outcome.has_balance &&
                  amount_to_units(wanted->amount, wanted->outcome.scale, &units, NULL);
    current->trace.locked_us = 0; /* the row lock is the protection, and the UPDATE takes it */
    if (simple && !update(current, units, &matched))
        return false;

    if (matched && rules_agree(current)) {
        current->trace.locked_us = (uint64_t)clock_now_us();
        current->trace.read_us = current->trace.written_us = current->trace.locked_us;
        current->trace.released_us = current->trace.locked_us;
        return attempt_commit_journal(current);
    }
    /* A refusal is journalled with the balance that caused it, and that needs the row lock. */
    db_rollback(current->connection);
    book_free(&current->book);
    book_add_accounts_of(&current->book, wanted);
    current->think_us = 0;
    return attempt_under_row_lock(current);
}

const strategy strategy_atomic = {.name = "atomic", .safe = true, .attempt = run};
