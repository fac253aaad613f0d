/* Each job: look for its key, validate, then change the figures and plan the journal entries.
 *
 * A refusal that depends on the ledger's state is journalled, so that a retry gets the same answer.
 * One that follows from the request alone is not, and leaves its key free for the corrected job. */
#include "daemon/ledger/rules/rules.h"

#include <assert.h>

#include "daemon/ledger/rules/legs.h"
#include "daemon/ledger/rules/posting.h"
#include "daemon/ledger/rules/refund.h"

/* ---- Holds ---- */

static bool is_hold(const entry *known)
{
    return known && known->operation == BATON__OPERATION__OPERATION_HOLD &&
           known->status == BATON__STATUS__STATUS_OK;
}

static bool replay_settlement(const book *state, job *wanted)
{
    const entry *hold = book_find_entry(state, wanted->key, PART_JOB);
    const entry *end = book_find_entry(state, wanted->key, PART_SEQUEL);
    if (!is_hold(hold) || !end)
        return false;
    decimal asked =
        wanted->amount.digits ? wanted->amount : amount_of_units(hold->amount, hold->scale);
    if (end->operation == BATON__OPERATION__OPERATION_EXPIRE)
        posting_refuse(wanted, BATON__STATUS__STATUS_HOLD_EXPIRED, NULL);
    else if (end->operation != wanted->operation ||
             !amount_equal(asked, amount_of_units(end->amount, end->scale)))
        posting_refuse(wanted, BATON__STATUS__STATUS_HOLD_SETTLED, NULL);
    else
        posting_answer(wanted, end);
    return true;
}

static void settle_hold(book *state, job *wanted, account *owner)
{
    const entry *hold = book_find_entry(state, wanted->key, PART_JOB);
    if (!is_hold(hold) || owner->state != ACCOUNT_READ || strcmp(hold->account, owner->id) != 0) {
        posting_refuse(wanted, BATON__STATUS__STATUS_UNKNOWN_HOLD, NULL);
        return;
    }
    int64_t units = hold->amount;
    if (wanted->amount.digits && !amount_to_units(wanted->amount, owner->scale, &units, NULL)) {
        posting_refuse(wanted, BATON__STATUS__STATUS_INVALID_AMOUNT, owner);
    } else if (units > hold->amount) {
        posting_refuse(wanted, BATON__STATUS__STATUS_EXCEEDS_HOLD, owner);
    } else {
        entry planned = posting_entry(wanted, PART_SEQUEL, units);
        planned.delta = wanted->operation == BATON__OPERATION__OPERATION_CAPTURE ? -units : 0;
        planned.held_delta = -hold->amount;
        posting_answer(wanted, posting_add(state, owner, planned));
    }
}

static void release_overdue(book *state)
{
    for (const overdue_hold *hold = state->overdue; hold; hold = hold->next) {
        if (book_find_entry(state, hold->key, PART_SEQUEL))
            continue;
        posting_add(state, hold->account,
                    (entry){.key = hold->key,
                            .part = PART_SEQUEL,
                            .other = "",
                            .operation = BATON__OPERATION__OPERATION_EXPIRE,
                            .amount = hold->amount,
                            .held_delta = -hold->amount});
    }
}

/* ---- Opening an account ---- */

static bool replay_opening(const book *state, job *wanted)
{
    const entry *known = book_find_entry(state, wanted->account, PART_OPENING);
    if (known && known->scale == wanted->scale &&
        amount_equal(amount_of_units(known->amount, known->scale), wanted->amount))
        posting_answer(wanted, known);
    else if (known)
        posting_refuse(wanted, BATON__STATUS__STATUS_ACCOUNT_EXISTS, NULL);
    return known != NULL;
}

static void open_account(book *state, job *wanted, account *subject)
{
    entry planned = posting_entry(wanted, PART_OPENING, 0);
    if (subject->state != ACCOUNT_MISSING) {
        posting_refuse(wanted, BATON__STATUS__STATUS_ACCOUNT_EXISTS, NULL);
    } else if (!amount_to_units(wanted->amount, wanted->scale, &planned.amount, NULL)) {
        posting_refuse(wanted, BATON__STATUS__STATUS_INVALID_AMOUNT, NULL);
    } else {
        subject->state = ACCOUNT_READ;
        subject->is_new = true;
        subject->scale = wanted->scale;
        planned.key = subject->id;
        planned.delta = planned.amount;
        posting_answer(wanted, posting_add(state, subject, planned));
    }
}

/* Whether the account was opened since it was found missing, so that nothing is known of it. */
static bool was_opened_meanwhile(const book *state, const account *subject)
{
    return subject->state == ACCOUNT_MISSING && book_find_entry(state, subject->id, PART_OPENING);
}

/* ---- Deductions, credits, transfers, and placing a hold ---- */

static bool is_same_job(const entry *known, const job *wanted)
{
    movement done = posting_movement(known);
    movement asked = {wanted->operation, wanted->account, wanted->to, wanted->amount};
    return movements_have_same_parties(&done, &asked) && amount_equal(done.amount, asked.amount);
}

/* "Applied" would tell the caller of a hold that its funds are there, or have been taken. */
static Baton__Status lapse_of(const book *state, const entry *known)
{
    if (!is_hold(known))
        return BATON__STATUS__STATUS_OK;
    const entry *end = book_find_entry(state, known->key, PART_SEQUEL);
    if (end ? end->operation == BATON__OPERATION__OPERATION_EXPIRE : known->overdue)
        return BATON__STATUS__STATUS_HOLD_EXPIRED;
    return end && end->operation == BATON__OPERATION__OPERATION_VOID
               ? BATON__STATUS__STATUS_HOLD_SETTLED
               : BATON__STATUS__STATUS_OK;
}

static bool replay(const book *state, job *wanted)
{
    if (job_settles_hold(wanted))
        return replay_settlement(state, wanted);
    if (wanted->operation == BATON__OPERATION__OPERATION_OPEN)
        return replay_opening(state, wanted);
    const entry *known = book_find_entry(state, wanted->key, PART_JOB);
    if (!known)
        return false;
    if (wanted->legs) {
        legs_replay(wanted, known);
        return true;
    }
    Baton__Status refusal =
        is_same_job(known, wanted) ? lapse_of(state, known) : BATON__STATUS__STATUS_KEY_CONFLICT;
    if (refusal == BATON__STATUS__STATUS_OK)
        posting_answer(wanted, known);
    else
        posting_refuse(wanted, refusal, NULL);
    return true;
}

bool rules_replay(const book *state, job *wanted)
{
    if (wanted->operation == BATON__OPERATION__OPERATION_EXPIRE)
        return false;
    /* Whoever has the account locked may be capturing the hold, having found it still in time. */
    const entry *known = wanted->key ? book_find_entry(state, wanted->key, PART_JOB) : NULL;
    return !(known && known->overdue) && replay(state, wanted);
}

static void refuse_missing_account(book *state, job *wanted)
{
    entry planned = posting_entry(wanted, PART_JOB, wanted->amount.digits);
    planned.account = wanted->account;
    planned.scale = wanted->amount.places;
    planned.status = BATON__STATUS__STATUS_UNKNOWN_ACCOUNT;
    posting_answer(wanted, book_add_planned(state, &planned));
}

static void move_funds(book *state, job *wanted, account *from, account *to)
{
    int64_t units = 0;
    if (!amount_to_units(wanted->amount, from->scale, &units, NULL)) {
        posting_refuse(wanted, BATON__STATUS__STATUS_INVALID_AMOUNT, from);
        return;
    }
    assert(units > 0);
    entry planned = posting_entry(wanted, PART_JOB, units);
    planned.status = posting_judge(wanted->operation, from, to, units);
    if (posting_must_wait(state, planned.status, from, units))
        posting_defer(state, wanted);
    else
        posting_answer(wanted, posting_move(state, from, to, planned));
}

/* ---- One job ---- */

/* Of a job's accounts. */
typedef struct {
    bool out_of_reach;
    bool has_real;
    bool has_scratch;
} standing;

static standing standing_of(const book *state, const job *wanted)
{
    const char *ids[JOB_MOST_ACCOUNTS];
    size_t count = job_accounts(wanted, ids);
    standing found = {0};
    for (size_t i = 0; i < count; i++) {
        const account *each = book_find_account(state, ids[i]);
        assert(each && each->state != ACCOUNT_UNREAD);
        found.out_of_reach |= each->state == ACCOUNT_BUSY || each->deferred ||
                              (wanted->operation != BATON__OPERATION__OPERATION_OPEN &&
                               was_opened_meanwhile(state, each));
        found.has_real |= each->state == ACCOUNT_READ && !each->scratch;
        found.has_scratch |= each->state == ACCOUNT_READ && each->scratch;
    }
    return found;
}

/* A killed coordinator's jobs can outlast their accounts, and nothing would ever remove the
 * journal's record of their refusal. */
static bool is_orphaned_experiment(const job *wanted, const account *from)
{
    return wanted->scratch_only && from && from->state == ACCOUNT_MISSING &&
           wanted->operation != BATON__OPERATION__OPERATION_REFUND && !job_settles_hold(wanted);
}

static void decide_new(book *state, job *wanted)
{
    account *from = book_find_account(state, wanted->account);
    if (wanted->operation == BATON__OPERATION__OPERATION_OPEN)
        open_account(state, wanted, from);
    else if (is_orphaned_experiment(wanted, from))
        posting_refuse(wanted, BATON__STATUS__STATUS_UNKNOWN_ACCOUNT, NULL);
    else if (wanted->operation == BATON__OPERATION__OPERATION_MULTI)
        legs_decide(state, wanted, NULL);
    else if (wanted->operation == BATON__OPERATION__OPERATION_REFUND)
        refund_decide(state, wanted);
    else if (job_settles_hold(wanted))
        settle_hold(state, wanted, from);
    else if (from->state == ACCOUNT_MISSING)
        refuse_missing_account(state, wanted);
    else
        move_funds(state, wanted, from, wanted->to ? book_find_account(state, wanted->to) : NULL);
}

static void decide(book *state, job *wanted)
{
    standing accounts = standing_of(state, wanted);
    wanted->outcome = (outcome){0};
    if (accounts.out_of_reach)
        posting_defer(state, wanted);
    else if (wanted->scratch_only && accounts.has_real)
        posting_refuse(wanted, BATON__STATUS__STATUS_UNSAFE_STRATEGY, NULL);
    else if (wanted->operation == BATON__OPERATION__OPERATION_EXPIRE)
        wanted->outcome.decided = true;
    else if (replay(state, wanted))
        return;
    else if (accounts.has_real && accounts.has_scratch)
        posting_refuse(wanted, BATON__STATUS__STATUS_INVALID, NULL);
    else
        decide_new(state, wanted);
}

void rules_decide(book *state, job *const *jobs, size_t count)
{
    book_reset(state);
    release_overdue(state);
    for (size_t i = 0; i < count; i++)
        decide(state, jobs[i]);
}
