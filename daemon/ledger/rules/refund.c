#include "daemon/ledger/rules/refund.h"

#include "daemon/ledger/rules/legs.h"
#include "daemon/ledger/rules/posting.h"
#include "proto/names.h"

#define OP(name) BATON__OPERATION__OPERATION_##name
#define IS(name) BATON__STATUS__STATUS_##name

static movement reverse_of(const entry *done)
{
    movement forward = posting_movement(done);
    if (forward.to)
        return (movement){OP(TRANSFER), forward.to, forward.account, forward.amount};
    forward.operation = forward.operation == OP(CREDIT) ? OP(DEDUCT) : OP(CREDIT);
    return forward;
}

static bool find_capture(const book *state, const char *key, const entry **out, failure *why)
{
    *out = book_find_entry(state, key, PART_SEQUEL);
    if (!*out)
        return fail(why, "the hold '%s' has not been captured; void it instead", key);
    return (*out)->operation == OP(CAPTURE) ||
           fail(why, "the hold '%s' was not captured, and its funds were given back", key);
}

/* The entries that moved money. Returns 0 if the job cannot be refunded. */
static size_t find_moves(const book *state, const entry *known, const entry *out[JOB_MOST_LEGS],
                         failure *why)
{
    out[0] = known;
    if (known->status != IS(OK))
        return fail(why, "the job '%s' was refused with %s, and took nothing", known->key,
                    status_name(known->status));
    switch (known->operation) {
    case OP(DEDUCT):
    case OP(TRANSFER):
        return 1;
    case OP(HOLD):
        return find_capture(state, known->key, out, why);
    case OP(MULTI):
        fail(why, "the journal lacks a leg of the job '%s'; run `baton audit`", known->key);
        return legs_of(known, out);
    default:
        return fail(why,
                    "the job '%s' is a %s; only a deduction, a transfer, a capture or a multi can "
                    "be refunded",
                    known->key, operation_name(known->operation));
    }
}

Baton__Status refund_reverse(const book *state, const char *key, movement out[JOB_MOST_LEGS],
                             size_t *count, failure *why)
{
    const entry *known = book_find_entry(state, key, PART_JOB);
    const entry *moves[JOB_MOST_LEGS];
    *count = known ? find_moves(state, known, moves, why) : 0;
    for (size_t i = 0; i < *count; i++)
        out[i] = reverse_of(moves[*count - 1 - i]);
    if (known)
        return *count > 0 ? IS(OK) : IS(NOT_REFUNDABLE);
    fail(why, "there is no job with the key '%s'", key);
    return IS(UNKNOWN_JOB);
}

Baton__Status refund_prepare(const book *state, job *wanted, failure *why)
{
    movement legs[JOB_MOST_LEGS];
    size_t count = 0;
    Baton__Status status = refund_reverse(state, wanted->original, legs, &count, why);
    if (status != IS(OK))
        return status;
    wanted->of_multi = entry_is_head(book_find_entry(state, wanted->original, PART_JOB));
    if (wanted->of_multi && wanted->amount.digits) {
        fail(why, "the job '%s' is a multi, which is refunded whole; leave out the amount",
             wanted->original);
        return IS(NOT_REFUNDABLE);
    }
    job_set_legs(wanted, legs, count);
    return IS(OK);
}

/* A crash of MySQL may have taken back what the job was prepared from. */
static bool original_stands(const book *state, const job *wanted)
{
    movement legs[JOB_MOST_LEGS];
    size_t count = 0;
    failure why;
    bool stands = refund_reverse(state, wanted->original, legs, &count, &why) == IS(OK) &&
                  count == wanted->leg_count;
    for (size_t i = 0; stands && i < count; i++) {
        const movement *prepared = &wanted->legs[i].asked;
        stands = movements_have_same_parties(&legs[i], prepared) &&
                 amount_equal(legs[i].amount, prepared->amount);
    }
    return stands;
}

void refund_decide(book *state, job *wanted)
{
    const account *first = book_find_account(state, wanted->account);
    int64_t whole = 0;
    if (!original_stands(state, wanted) || first->state != ACCOUNT_READ ||
        !amount_to_units(wanted->legs[0].asked.amount, first->scale, &whole, NULL)) {
        posting_refuse(wanted, IS(UNKNOWN_JOB), NULL);
        return;
    }
    refund_total *given = book_refund_total(state, wanted->original);
    int64_t left = wanted->of_multi && given->now > 0 ? 0 : MAX(whole - given->now, 0);
    int64_t units = left;
    if (wanted->amount.digits && !amount_to_units(wanted->amount, first->scale, &units, NULL)) {
        posting_refuse(wanted, IS(INVALID_AMOUNT), NULL);
    } else if (left == 0 || units > left) {
        posting_refuse(wanted, IS(EXCEEDS_ORIGINAL), NULL);
    } else {
        decimal part = amount_of_units(units, first->scale);
        legs_decide(state, wanted, wanted->of_multi ? NULL : &part);
        given->now += wanted->outcome.decided && wanted->outcome.status == IS(OK) ? units : 0;
        return;
    }
    wanted->outcome.scale = first->scale;
    wanted->outcome.left = left;
}
