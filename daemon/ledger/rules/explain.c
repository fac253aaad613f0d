#include "daemon/ledger/rules/explain.h"

#include <string.h>

#include "proto/names.h"

static void explain_hold(const job *self, const char *amount, failure *out)
{
    bool placing = self->operation == BATON__OPERATION__OPERATION_HOLD;
    const char *advice = placing ? "; nothing is reserved, and a new hold needs a new key" : "";
    switch (self->outcome.status) {
    case BATON__STATUS__STATUS_UNKNOWN_HOLD:
        fail(out, "no hold was placed with the key '%s'", self->key);
        break;
    case BATON__STATUS__STATUS_HOLD_EXPIRED:
        fail(out, "the hold '%s' has expired, and its funds were given back%s", self->key, advice);
        break;
    case BATON__STATUS__STATUS_HOLD_SETTLED:
        fail(out, "the hold '%s' was %s%s", self->key,
             placing ? "voided" : "already captured or voided, in another way than this", advice);
        break;
    default:
        fail(out, "%s is more than the hold '%s' reserved; the hold still stands", amount,
             self->key);
    }
}

static void explain_excess(const job *self, failure *out)
{
    const outcome *end = &self->outcome;
    if (end->left == 0)
        fail(out, "the job '%s' has been refunded in full already", self->original);
    else
        fail(out, "%s is more than is left to refund of the job '%s', which is %s",
             amount_format(self->amount.digits, self->amount.places).text, self->original,
             amount_format(end->left, end->scale).text);
}

/* Of the job itself, or of the leg that was refused. */
static void explain_movement(const movement *self, const outcome *end, failure *out)
{
    amount_text amount = amount_format(self->amount.digits, self->amount.places);
    int64_t units = 0;
    switch (end->status) {
    case BATON__STATUS__STATUS_INSUFFICIENT_FUNDS: {
        bool held =
            amount_to_units(self->amount, end->scale, &units, NULL) && units <= end->balance;
        fail(out, "'%s' had too little for %s: its balance was %s%s", self->account, amount.text,
             amount_format(end->balance, end->scale).text, held ? ", but funds were on hold" : "");
        break;
    }
    case BATON__STATUS__STATUS_UNKNOWN_ACCOUNT:
        fail(out, "there was no account '%s'; create it, then use a new key",
             end->has_balance ? self->to : self->account);
        break;
    case BATON__STATUS__STATUS_INVALID_AMOUNT:
        if (amount_to_units(self->amount, end->scale, &units, out))
            fail(out, "the amount %s does not suit the account", amount.text);
        break;
    case BATON__STATUS__STATUS_OVERFLOW:
        fail(out, "%s more would take the balance of '%s' past 63 bits", amount.text,
             self->to ? self->to : self->account);
        break;
    default:
        fail(out, "'%s' and '%s' have different numbers of decimal places", self->account,
             self->to);
    }
}

/* As the refused leg found it. */
static int64_t balance_after_earlier_legs(const job *self)
{
    const leg *refused = &self->legs[self->outcome.leg - 1];
    uint64_t balance = (uint64_t)self->outcome.balance;
    for (const leg *each = self->legs; each < refused; each++) {
        bool credit = each->asked.operation == BATON__OPERATION__OPERATION_CREDIT;
        if (strcmp(each->asked.account, refused->asked.account) == 0)
            balance += credit ? (uint64_t)each->units : 0 - (uint64_t)each->units;
        else if (each->asked.to && strcmp(each->asked.to, refused->asked.account) == 0)
            balance += (uint64_t)each->units;
    }
    return (int64_t)balance;
}

static void explain_leg(const job *self, failure *out)
{
    const outcome *end = &self->outcome;
    const leg *refused = &self->legs[end->leg - 1];
    movement moved = refused->asked;
    if (self->original)
        moved.amount =
            refused->units ? amount_of_units(refused->units, refused->scale) : self->amount;
    outcome seen = *end;
    if (end->status == BATON__STATUS__STATUS_INSUFFICIENT_FUNDS)
        seen.balance = balance_after_earlier_legs(self);
    explain_movement(&moved, &seen, out);
    if (seen.balance != end->balance)
        fail(out, "after the earlier legs, %s", out->text);
    if (self->leg_count > 1)
        fail(out, "leg %u (%s): %.600s; no leg was applied", end->leg,
             operation_name(moved.operation), out->text);
}

void job_explain(const job *self, failure *out)
{
    const outcome *end = &self->outcome;
    switch (end->status) {
    case BATON__STATUS__STATUS_OK:
        out->text[0] = '\0';
        break;
    case BATON__STATUS__STATUS_KEY_CONFLICT:
        fail(out, "the key '%s' belongs to a different job, which stands", self->key);
        break;
    case BATON__STATUS__STATUS_UNSAFE_STRATEGY:
        fail(out,
             "unsafe strategies and experiments are for the coordinator's scratch accounts, "
             "and '%s' is a real one; use batch, for-update, atomic, optimistic, get-lock, "
             "redis or serializable",
             self->account);
        break;
    case BATON__STATUS__STATUS_INVALID:
        fail(out, "money cannot move between a scratch account and a real one");
        break;
    case BATON__STATUS__STATUS_UNKNOWN_HOLD:
    case BATON__STATUS__STATUS_HOLD_EXPIRED:
    case BATON__STATUS__STATUS_HOLD_SETTLED:
    case BATON__STATUS__STATUS_EXCEEDS_HOLD:
        explain_hold(self, amount_format(self->amount.digits, self->amount.places).text, out);
        break;
    case BATON__STATUS__STATUS_UNKNOWN_JOB:
        fail(out, "the job '%s' is no longer in the journal as it was", self->original);
        break;
    case BATON__STATUS__STATUS_EXCEEDS_ORIGINAL:
        explain_excess(self, out);
        break;
    default:
        if (end->leg > 0)
            explain_leg(self, out);
        else
            explain_movement(&(movement){self->operation, self->account, self->to, self->amount},
                             end, out);
    }
}

failure job_name_accounts(const job *self)
{
    const char *ids[JOB_MOST_ACCOUNTS];
    size_t count = job_accounts(self, ids);
    failure out;
    if (count == 1)
        fail(&out, "'%s'", ids[0]);
    else if (count == 2)
        fail(&out, "'%s' or '%s'", ids[0], ids[1]);
    else
        fail(&out, "one of '%s', '%s' and %zu more", ids[0], ids[1], count - 2);
    return out;
}
