#include "daemon/ledger/rules/posting.h"

void posting_refuse(job *wanted, Baton__Status status, const account *subject)
{
    wanted->outcome = (outcome){.decided = true, .status = status};
    if (subject) {
        wanted->outcome.has_balance = true;
        wanted->outcome.scale = subject->scale;
        wanted->outcome.balance = wanted->outcome.balance_before = subject->now.balance;
    }
}

void posting_answer(job *wanted, const entry *known)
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
const entry *posting_add(book *state, account *subject, entry planned)
{
    subject->now.balance += planned.delta;
    subject->now.held += planned.held_delta;
    planned.account = subject->id;
    planned.scale = subject->scale;
    planned.seq = ++subject->now.version;
    planned.balance = subject->now.balance;
    return book_add_planned(state, &planned);
}

entry posting_entry(const job *wanted, entry_part part, int64_t amount)
{
    return (entry){.key = wanted->key,
                   .part = part,
                   .other = wanted->to ? wanted->to : "",
                   .operation = wanted->operation,
                   .amount = amount,
                   .origin = wanted->origin,
                   .expires_ms = wanted->expires_ms,
                   .memo = wanted->memo};
}

const entry *posting_move(book *state, account *from, account *to, entry planned)
{
    int64_t units = planned.amount;
    bool applied = planned.status == BATON__STATUS__STATUS_OK;
    if (applied && planned.operation == BATON__OPERATION__OPERATION_HOLD)
        planned.held_delta = units;
    else if (applied)
        planned.delta = planned.operation == BATON__OPERATION__OPERATION_CREDIT ? units : -units;
    const entry *first = posting_add(state, from, planned);
    if (applied && to) {
        planned.part++;
        planned.other = from->id;
        planned.delta = units;
        planned.memo = NULL;
        posting_add(state, to, planned);
    }
    return first;
}

void posting_defer(book *state, const job *wanted)
{
    const char *ids[JOB_MOST_ACCOUNTS];
    size_t count = job_accounts(wanted, ids);
    for (size_t i = 0; i < count; i++)
        book_find_account(state, ids[i])->deferred = true;
}

static bool can_pay(const account *payer, int64_t units)
{
    return payer->now.balance >= units && payer->now.balance - units >= payer->now.held;
}

static bool can_receive(const account *payee, int64_t units)
{
    return payee->now.balance <= INT64_MAX - units;
}

Baton__Status posting_judge(Baton__Operation operation, const account *from, const account *to,
                            int64_t units)
{
    if (operation == BATON__OPERATION__OPERATION_CREDIT)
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

bool posting_must_wait(const book *state, Baton__Status status, const account *from, int64_t units)
{
    return status == BATON__STATUS__STATUS_INSUFFICIENT_FUNDS && from->now.balance >= units &&
           state->overdue_count >= OVERDUE_PER_COMMIT;
}

movement posting_movement(const entry *known)
{
    return (movement){known->operation, known->account, known->other[0] ? known->other : NULL,
                      amount_of_units(known->amount, known->scale)};
}

bool movements_have_same_parties(const movement *one, const movement *other)
{
    return one->operation == other->operation && strcmp(one->account, other->account) == 0 &&
           strcmp(one->to ? one->to : "", other->to ? other->to : "") == 0;
}
