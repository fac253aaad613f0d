/* Each job: look for its key, validate, then change the figures and plan the journal entries.
 *
 * A refusal that depends on the ledger's state is journalled, so that a retry gets the same answer.
 * One that follows from the request alone is not, and leaves its key free for the corrected job. */
#include "daemon/ledger/rules/rules.h"

#include <assert.h>

static void refuse(job *wanted, Baton__Status status, const account *subject)
{
    wanted->outcome = (outcome){.decided = true, .status = status};
    if (subject) {
        wanted->outcome.has_balance = true;
        wanted->outcome.scale = subject->scale;
        wanted->outcome.balance = wanted->outcome.balance_before = subject->now.balance;
    }
}

static void answer_with(job *wanted, const entry *known)
{
    wanted->outcome = (outcome){
        .decided = true,
        .status = known->status,
        .replayed = known->origin != wanted->origin,
        .has_balance = known->seq > 0,
        .scale = known->scale,
        .balance = known->balance,
        .balance_before = (int64_t)((uint64_t)known->balance - (uint64_t)known->delta),
    };
}

/* The only place where an account's figures change. */
static const entry *post(book *state, account *subject, entry planned)
{
    subject->now.balance += planned.delta;
    subject->now.held += planned.held_delta;
    planned.account = subject->id;
    planned.scale = subject->scale;
    planned.seq = ++subject->now.version;
    planned.balance = subject->now.balance;
    return book_add_planned(state, &planned);
}

static entry entry_for(const job *wanted, entry_part part, int64_t amount)
{
    return (entry){.key = wanted->key,
                   .part = part,
                   .other = wanted->to ? wanted->to : "",
                   .operation = wanted->operation,
                   .amount = amount,
                   .origin = wanted->origin,
                   .expires_ms = wanted->expires_ms};
}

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
        refuse(wanted, BATON__STATUS__STATUS_HOLD_EXPIRED, NULL);
    else if (end->operation != wanted->operation ||
             !amount_equal(asked, amount_of_units(end->amount, end->scale)))
        refuse(wanted, BATON__STATUS__STATUS_HOLD_SETTLED, NULL);
    else
        answer_with(wanted, end);
    return true;
}

static void settle_hold(book *state, job *wanted, account *owner)
{
    const entry *hold = book_find_entry(state, wanted->key, PART_JOB);
    if (!is_hold(hold) || owner->state != ACCOUNT_READ || strcmp(hold->account, owner->id) != 0) {
        refuse(wanted, BATON__STATUS__STATUS_UNKNOWN_HOLD, NULL);
        return;
    }
    int64_t units = hold->amount;
    if (wanted->amount.digits && !amount_to_units(wanted->amount, owner->scale, &units, NULL)) {
        refuse(wanted, BATON__STATUS__STATUS_INVALID_AMOUNT, owner);
    } else if (units > hold->amount) {
        refuse(wanted, BATON__STATUS__STATUS_EXCEEDS_HOLD, owner);
    } else {
        entry planned = entry_for(wanted, PART_SEQUEL, units);
        planned.delta = wanted->operation == BATON__OPERATION__OPERATION_CAPTURE ? -units : 0;
        planned.held_delta = -hold->amount;
        answer_with(wanted, post(state, owner, planned));
    }
}

static void release_overdue(book *state)
{
    for (const overdue_hold *hold = state->overdue; hold; hold = hold->next) {
        if (book_find_entry(state, hold->key, PART_SEQUEL))
            continue;
        post(state, hold->account,
             (entry){.key = hold->key,
                     .part = PART_SEQUEL,
                     .other = "",
                     .operation = BATON__OPERATION__OPERATION_EXPIRE,
                     .amount = hold->amount,
                     .held_delta = -hold->amount});
    }
}

/* ---- Deductions, credits, transfers, and placing a hold ---- */

static bool is_same_job(const entry *known, const job *wanted)
{
    return known->operation == wanted->operation && strcmp(known->account, wanted->account) == 0 &&
           strcmp(known->other, wanted->to ? wanted->to : "") == 0 &&
           amount_equal(amount_of_units(known->amount, known->scale), wanted->amount);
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
    const entry *known = book_find_entry(state, wanted->key, PART_JOB);
    if (!known)
        return false;
    Baton__Status refusal =
        is_same_job(known, wanted) ? lapse_of(state, known) : BATON__STATUS__STATUS_KEY_CONFLICT;
    if (refusal == BATON__STATUS__STATUS_OK)
        answer_with(wanted, known);
    else
        refuse(wanted, refusal, NULL);
    return true;
}

bool rules_replay(const book *state, job *wanted)
{
    if (wanted->operation == BATON__OPERATION__OPERATION_EXPIRE)
        return false;
    /* Whoever has the account locked may be capturing the hold, having found it still in time. */
    const entry *known = book_find_entry(state, wanted->key, PART_JOB);
    return !(known && known->overdue) && replay(state, wanted);
}

static bool can_pay(const account *payer, int64_t units)
{
    return payer->now.balance >= units && payer->now.balance - units >= payer->now.held;
}

static bool can_receive(const account *payee, int64_t units)
{
    return payee->now.balance <= INT64_MAX - units;
}

static Baton__Status judge(const job *wanted, const account *from, const account *to, int64_t units)
{
    if (wanted->operation == BATON__OPERATION__OPERATION_CREDIT)
        return can_receive(from, units) ? BATON__STATUS__STATUS_OK : BATON__STATUS__STATUS_OVERFLOW;
    if (to && to->state == ACCOUNT_MISSING)
        return BATON__STATUS__STATUS_UNKNOWN_ACCOUNT;
    if (to && to->scale != from->scale)
        return BATON__STATUS__STATUS_SCALE_MISMATCH;
    if (!can_pay(from, units))
        return BATON__STATUS__STATUS_INSUFFICIENT_FUNDS;
    return to && !can_receive(to, units) ? BATON__STATUS__STATUS_OVERFLOW
                                         : BATON__STATUS__STATUS_OK;
}

static void refuse_missing_account(book *state, job *wanted)
{
    entry planned = entry_for(wanted, PART_JOB, wanted->amount.digits);
    planned.account = wanted->account;
    planned.scale = wanted->amount.places;
    planned.status = BATON__STATUS__STATUS_UNKNOWN_ACCOUNT;
    answer_with(wanted, book_add_planned(state, &planned));
}

/* Leaves the job undecided, and so every later one on its accounts. */
static void defer(account *from, account *to)
{
    from->deferred = true;
    if (to)
        to->deferred = true;
}

static void move_funds(book *state, job *wanted, account *from, account *to)
{
    int64_t units = 0;
    if (!amount_to_units(wanted->amount, from->scale, &units, NULL)) {
        refuse(wanted, BATON__STATUS__STATUS_INVALID_AMOUNT, from);
        return;
    }
    assert(units > 0);
    entry planned = entry_for(wanted, PART_JOB, units);
    planned.status = judge(wanted, from, to, units);
    if (planned.status == BATON__STATUS__STATUS_INSUFFICIENT_FUNDS && from->now.balance >= units &&
        state->overdue_count >= OVERDUE_PER_COMMIT) {
        defer(from, to); /* the holds in its way may be overdue, and left for the next commit */
        return;
    }
    bool applied = planned.status == BATON__STATUS__STATUS_OK;
    if (applied && wanted->operation == BATON__OPERATION__OPERATION_HOLD)
        planned.held_delta = units;
    else if (applied)
        planned.delta = wanted->operation == BATON__OPERATION__OPERATION_CREDIT ? units : -units;
    answer_with(wanted, post(state, from, planned));

    if (applied && to) {
        planned.part = PART_SEQUEL;
        planned.other = from->id;
        planned.delta = units;
        post(state, to, planned);
    }
}

/* ---- One job ---- */

static bool is_out_of_reach(const account *subject)
{
    assert(!subject || subject->state != ACCOUNT_UNREAD);
    return subject && (subject->state == ACCOUNT_BUSY || subject->deferred);
}

static bool is_real(const account *subject)
{
    return subject && subject->state == ACCOUNT_READ && !subject->scratch;
}

static void decide(book *state, job *wanted)
{
    account *from = book_find_account(state, wanted->account);
    account *to = wanted->to ? book_find_account(state, wanted->to) : NULL;
    assert(from && (to || !wanted->to));
    wanted->outcome = (outcome){0};

    if (is_out_of_reach(from) || is_out_of_reach(to)) {
        defer(from, to);
    } else if (wanted->scratch_only && (is_real(from) || is_real(to))) {
        refuse(wanted, BATON__STATUS__STATUS_UNSAFE_STRATEGY, NULL);
    } else if (wanted->operation == BATON__OPERATION__OPERATION_EXPIRE) {
        wanted->outcome.decided = true;
    } else if (replay(state, wanted)) {
        return;
    } else if (job_settles_hold(wanted)) {
        settle_hold(state, wanted, from);
    } else if (from->state == ACCOUNT_MISSING) {
        refuse_missing_account(state, wanted);
    } else if (to && to->state == ACCOUNT_READ && to->scratch != from->scratch) {
        refuse(wanted, BATON__STATUS__STATUS_INVALID, NULL);
    } else {
        move_funds(state, wanted, from, to);
    }
}

void rules_decide(book *state, job *const *jobs, size_t count)
{
    book_reset(state);
    release_overdue(state);
    for (size_t i = 0; i < count; i++)
        decide(state, jobs[i]);
}
