#include "daemon/ledger/rules/legs.h"

#include <assert.h>

#include "daemon/ledger/rules/posting.h"

#define IS(name) BATON__STATUS__STATUS_##name

size_t legs_of(const entry *head, const entry *out[JOB_MOST_LEGS])
{
    size_t count = 0;
    for (const entry *each = head->next; each && each->part >= PART_LEGS; each = each->next) {
        if (count < JOB_MOST_LEGS && each->part == PART_LEGS + 2 * count)
            out[count++] = each;
    }
    return count == head->head.legs ? count : 0;
}

/* ---- Answering, from the entries alone, so that a replay cannot differ ---- */

/* The entry whose balance the answer shows, if any. */
static const entry *shown_entry(const job *wanted, const entry *head, const entry *const *done)
{
    if (head->head.refused_leg > 0 && head->head.refused_leg <= wanted->leg_count)
        return done[head->head.refused_leg - 1];
    if (!wanted->original || wanted->of_multi)
        return NULL;
    return wanted->legs[0].asked.to ? done[0]->next : done[0];
}

static void answer(job *wanted, const entry *head, const entry *const *done, size_t count)
{
    const entry *shown = shown_entry(wanted, head, done);
    posting_answer(wanted, shown ? shown : head);
    wanted->outcome.leg = head->head.refused_leg <= wanted->leg_count ? head->head.refused_leg : 0;
    for (size_t i = 0; i < count; i++) {
        assert(done[i]);
        wanted->legs[i].units = done[i]->amount;
        wanted->legs[i].scale = done[i]->scale;
        wanted->legs[i].balance = done[i]->balance;
    }
}

static bool is_same_leg(const job *wanted, size_t index, const entry *head, const entry *done)
{
    movement earlier = posting_movement(done);
    const movement *asked = &wanted->legs[index].asked;
    if (!movements_have_same_parties(&earlier, asked))
        return false;
    if (!wanted->original)
        return amount_equal(earlier.amount, asked->amount);
    return wanted->amount.digits ? amount_equal(earlier.amount, wanted->amount)
                                 : !head->head.has_amount;
}

void legs_replay(job *wanted, const entry *known)
{
    const entry *done[JOB_MOST_LEGS];
    assert(wanted->leg_count > 0);
    bool same = known->operation == wanted->operation &&
                strcmp(known->other, wanted->original ? wanted->original : "") == 0 &&
                legs_of(known, done) == wanted->leg_count;
    for (size_t i = 0; same && i < wanted->leg_count; i++)
        same = is_same_leg(wanted, i, known, done[i]);
    if (same)
        answer(wanted, known, done, wanted->leg_count);
    else
        posting_refuse(wanted, IS(KEY_CONFLICT), NULL);
}

/* ---- Deciding ---- */

typedef struct {
    const movement *asked;
    account *from;
    account *to;
    int64_t units;
    unsigned scale;
} step;

/* False if the amount does not suit the account. */
static bool prepare(const book *state, const movement *asked, decimal amount, step *out)
{
    *out = (step){asked, book_find_account(state, asked->account),
                  asked->to ? book_find_account(state, asked->to) : NULL, amount.digits,
                  amount.places};
    if (out->from->state == ACCOUNT_MISSING)
        return true;
    out->scale = out->from->scale;
    return amount_to_units(amount, out->scale, &out->units, NULL);
}

static void shift(const step *self, int64_t units)
{
    bool credit = self->asked->operation == BATON__OPERATION__OPERATION_CREDIT;
    self->from->now.balance += credit ? units : -units;
    if (self->to)
        self->to->now.balance += units;
}

typedef struct {
    Baton__Status status;
    size_t refused; /* an index */
    bool must_wait;
} verdict;

/* Each leg sees what those before it have left. The figures end as they began. */
static verdict rehearse(const book *state, const step *steps, size_t count)
{
    verdict found = {0};
    for (; found.refused < count; found.refused++) {
        const step *each = &steps[found.refused];
        found.status =
            each->from->state == ACCOUNT_MISSING
                ? IS(UNKNOWN_ACCOUNT)
                : posting_judge(each->asked->operation, each->from, each->to, each->units);
        found.must_wait = posting_must_wait(state, found.status, each->from, each->units);
        if (found.status != IS(OK))
            break;
        shift(each, each->units);
    }
    for (size_t i = found.refused; i-- > 0;)
        shift(&steps[i], -steps[i].units);
    return found;
}

static const entry *plan_head(book *state, const job *wanted, verdict found)
{
    entry planned = posting_entry(wanted, PART_JOB, 0);
    planned.account = wanted->account;
    planned.other = wanted->original ? wanted->original : "";
    planned.status = found.status;
    planned.head.legs = (unsigned)wanted->leg_count;
    planned.head.refused_leg = found.status == IS(OK) ? 0 : (unsigned)found.refused + 1;
    planned.head.has_amount = wanted->amount.digits != 0;
    return book_add_planned(state, &planned);
}

/* Of a refused job, only the leg that caused it enters a history. The rest say what was asked. */
static const entry *plan_leg(book *state, const job *wanted, const step *self, size_t index,
                             verdict found)
{
    entry planned = {.key = wanted->key,
                     .part = (entry_part)(PART_LEGS + 2 * index),
                     .account = self->asked->account,
                     .other = self->to ? self->to->id : "",
                     .operation = self->asked->operation,
                     .status = found.status,
                     .amount = self->units,
                     .scale = self->scale,
                     .origin = wanted->origin};
    bool is_posted =
        found.status == IS(OK) || (index == found.refused && self->from->state != ACCOUNT_MISSING);
    return is_posted ? posting_move(state, self->from, self->to, planned)
                     : book_add_planned(state, &planned);
}

void legs_decide(book *state, job *wanted, const decimal *only)
{
    step steps[JOB_MOST_LEGS];
    size_t count = wanted->leg_count;
    assert(count > 0);
    for (size_t i = 0; i < count; i++) {
        const movement *asked = &wanted->legs[i].asked;
        if (!prepare(state, asked, only ? *only : asked->amount, &steps[i])) {
            posting_refuse(wanted, IS(INVALID_AMOUNT), steps[i].from);
            wanted->outcome.leg = (unsigned)i + 1;
            return;
        }
    }
    verdict found = rehearse(state, steps, count);
    if (found.must_wait) {
        posting_defer(state, wanted);
        return;
    }
    const entry *head = plan_head(state, wanted, found);
    const entry *done[JOB_MOST_LEGS] = {0};
    for (size_t i = 0; i < count; i++)
        done[i] = plan_leg(state, wanted, &steps[i], i, found);
    answer(wanted, head, done, count);
}
