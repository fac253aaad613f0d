/* Each order: look for its key, validate, then change the figures and plan the journal rows.
 *
 * A refusal that depends on the ledger's state is journalled, so that a retry gets the same answer.
 * One that follows from the request alone is not, and leaves its key free for the corrected job. */
#include "daemon/ledger/rules.h"

#include <assert.h>

static void refuse(order *wanted, Baton__Status status, const account *subject)
{
    wanted->outcome = (outcome){.decided = true, .status = status};
    if (subject) {
        wanted->outcome.has_balance = true;
        wanted->outcome.scale = subject->scale;
        wanted->outcome.balance = wanted->outcome.balance_before = subject->now.balance;
    }
}

static void answer_with(order *wanted, const entry *row)
{
    wanted->outcome = (outcome){
        .decided = true,
        .status = row->status,
        .replayed = row->origin != wanted->origin,
        .has_balance = row->seq > 0,
        .scale = row->scale,
        .balance = row->balance,
        .balance_before = (int64_t)((uint64_t)row->balance - (uint64_t)row->delta),
    };
}

/* The only place where an account's figures change. */
static const entry *post(book *state, account *subject, entry row)
{
    subject->now.balance += row.delta;
    subject->now.held += row.held_delta;
    row.account = subject->id;
    row.scale = subject->scale;
    row.seq = ++subject->now.version;
    row.balance = subject->now.balance;
    return book_add_planned(state, &row);
}

static entry entry_for(const order *wanted, entry_part part, int64_t amount)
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

static bool is_hold(const entry *row)
{
    return row && row->operation == BATON__OPERATION__OPERATION_HOLD &&
           row->status == BATON__STATUS__STATUS_OK;
}

static bool replay_settlement(const book *state, order *wanted)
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

static void settle_hold(book *state, order *wanted, account *owner)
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
        entry row = entry_for(wanted, PART_SEQUEL, units);
        row.delta = wanted->operation == BATON__OPERATION__OPERATION_CAPTURE ? -units : 0;
        row.held_delta = -hold->amount;
        answer_with(wanted, post(state, owner, row));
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

static bool is_same_job(const entry *row, const order *wanted)
{
    return row->operation == wanted->operation && strcmp(row->account, wanted->account) == 0 &&
           strcmp(row->other, wanted->to ? wanted->to : "") == 0 &&
           amount_equal(amount_of_units(row->amount, row->scale), wanted->amount);
}

/* "Applied" would tell the caller of a hold that its funds are there, or have been taken. */
static Baton__Status lapse_of(const book *state, const entry *row)
{
    if (!is_hold(row))
        return BATON__STATUS__STATUS_OK;
    const entry *end = book_find_entry(state, row->key, PART_SEQUEL);
    if (end ? end->operation == BATON__OPERATION__OPERATION_EXPIRE : row->overdue)
        return BATON__STATUS__STATUS_HOLD_EXPIRED;
    return end && end->operation == BATON__OPERATION__OPERATION_VOID
               ? BATON__STATUS__STATUS_HOLD_SETTLED
               : BATON__STATUS__STATUS_OK;
}

static bool replay(const book *state, order *wanted)
{
    if (order_settles_hold(wanted))
        return replay_settlement(state, wanted);
    const entry *row = book_find_entry(state, wanted->key, PART_JOB);
    if (!row)
        return false;
    Baton__Status refusal =
        is_same_job(row, wanted) ? lapse_of(state, row) : BATON__STATUS__STATUS_KEY_CONFLICT;
    if (refusal == BATON__STATUS__STATUS_OK)
        answer_with(wanted, row);
    else
        refuse(wanted, refusal, NULL);
    return true;
}

bool rules_replay(const book *state, order *wanted)
{
    if (wanted->operation == BATON__OPERATION__OPERATION_EXPIRE)
        return false;
    /* Whoever has the account locked may be capturing the hold, having found it still in time. */
    const entry *row = book_find_entry(state, wanted->key, PART_JOB);
    return !(row && row->overdue) && replay(state, wanted);
}

static bool can_pay(const account *payer, int64_t units)
{
    return payer->now.balance >= units && payer->now.balance - units >= payer->now.held;
}

static bool can_receive(const account *payee, int64_t units)
{
    return payee->now.balance <= INT64_MAX - units;
}

static Baton__Status judge(const order *wanted, const account *from, const account *to,
                           int64_t units)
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

static void refuse_missing_account(book *state, order *wanted)
{
    entry row = entry_for(wanted, PART_JOB, wanted->amount.digits);
    row.account = wanted->account;
    row.scale = wanted->amount.places;
    row.status = BATON__STATUS__STATUS_UNKNOWN_ACCOUNT;
    answer_with(wanted, book_add_planned(state, &row));
}

/* Leaves the order undecided, and so every later one on its accounts. */
static void defer(account *from, account *to)
{
    from->deferred = true;
    if (to)
        to->deferred = true;
}

static void move_funds(book *state, order *wanted, account *from, account *to)
{
    int64_t units = 0;
    if (!amount_to_units(wanted->amount, from->scale, &units, NULL)) {
        refuse(wanted, BATON__STATUS__STATUS_INVALID_AMOUNT, from);
        return;
    }
    assert(units > 0);
    entry row = entry_for(wanted, PART_JOB, units);
    row.status = judge(wanted, from, to, units);
    if (row.status == BATON__STATUS__STATUS_INSUFFICIENT_FUNDS && from->now.balance >= units &&
        state->overdue_count >= OVERDUE_PER_COMMIT) {
        defer(from, to); /* the holds in its way may be overdue, and left for the next commit */
        return;
    }
    bool applied = row.status == BATON__STATUS__STATUS_OK;
    if (applied && wanted->operation == BATON__OPERATION__OPERATION_HOLD)
        row.held_delta = units;
    else if (applied)
        row.delta = wanted->operation == BATON__OPERATION__OPERATION_CREDIT ? units : -units;
    answer_with(wanted, post(state, from, row));

    if (applied && to) {
        row.part = PART_SEQUEL;
        row.other = from->id;
        row.delta = units;
        post(state, to, row);
    }
}

/* ---- One order ---- */

static bool is_out_of_reach(const account *subject)
{
    assert(!subject || subject->state != ACCOUNT_UNREAD);
    return subject && (subject->state == ACCOUNT_BUSY || subject->deferred);
}

static bool is_real(const account *subject)
{
    return subject && subject->state == ACCOUNT_READ && !subject->scratch;
}

static void decide(book *state, order *wanted)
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
    } else if (order_settles_hold(wanted)) {
        settle_hold(state, wanted, from);
    } else if (from->state == ACCOUNT_MISSING) {
        refuse_missing_account(state, wanted);
    } else if (to && to->state == ACCOUNT_READ && to->scratch != from->scratch) {
        refuse(wanted, BATON__STATUS__STATUS_INVALID, NULL);
    } else {
        move_funds(state, wanted, from, to);
    }
}

void rules_decide(book *state, order *const *orders, size_t count)
{
    book_reset(state);
    release_overdue(state);
    for (size_t i = 0; i < count; i++)
        decide(state, orders[i]);
}
