#include "client/coordinator/compare/checker.h"

#include <stdlib.h>

#include "common/memory.h"

bool operation_vanished(const operation *self)
{
    return self->told == TOLD_APPLIED && !self->journalled;
}

bool operation_failed_falsely(const operation *self)
{
    return self->journalled && self->told != TOLD_APPLIED && self->told != TOLD_UNKNOWN;
}

account_tally *checker_tally(const history *events)
{
    account_tally *tallies = xcalloc(events->account_count, sizeof *tallies);
    for (size_t i = 0; i < events->operation_count; i++) {
        const operation *each = &events->operations[i];
        tallies[each->account].applied +=
            each->told == TOLD_APPLIED || (each->told == TOLD_UNKNOWN && each->journalled);
        tallies[each->account].refused += each->told == TOLD_REFUSED;
    }
    for (size_t i = 0; i < events->account_count; i++) {
        int64_t expected = events->opening_balance - tallies[i].applied * events->amount;
        tallies[i].surplus = events->final_balances[i] - expected;
    }
    return tallies;
}

/* Rounded up, so that a balance that is wrong by less than one deduction still counts. */
static int64_t deductions_in(int64_t money, int64_t amount)
{
    return money > 0 ? (money - 1) / amount + 1 : 0;
}

static void judge_accounts(const history *events, const account_tally *tallies, judgement *out)
{
    int64_t affordable = events->opening_balance / events->amount;
    for (size_t i = 0; i < events->account_count; i++) {
        const account_tally *tally = &tallies[i];
        out->final_balance += events->final_balances[i];
        out->lost_updates += deductions_in(tally->surplus, events->amount);
        out->overcharges += deductions_in(-tally->surplus, events->amount);
        out->overdrafts += MAX(tally->applied - affordable, 0);
        /* Balances only fall, so funds that are there at the end were there all along. */
        out->false_refusals += tally->applied < affordable ? tally->refused : 0;
    }
}

static void judge_operation(operation *self, judgement *out)
{
    out->applied += self->told == TOLD_APPLIED;
    out->refused += self->told == TOLD_REFUSED;
    out->timed_out += self->told == TOLD_TIMED_OUT;
    out->failed += self->told == TOLD_FAILED;
    out->unknown += self->told == TOLD_UNKNOWN;
    out->settled += self->settled;
    out->retries += self->retries;
    out->deadlocks += self->deadlocks;
    out->serialization_failures += self->serialization_failures;
    out->stale_writes += self->stale_writes;
    out->vanished += operation_vanished(self);
    out->false_failures += operation_failed_falsely(self);
    self->implicated = operation_vanished(self) || operation_failed_falsely(self);
}

static int compare_numbers(int64_t a, int64_t b)
{
    return (a > b) - (a < b);
}

static int by_account_balance_and_time(const void *left, const void *right)
{
    const operation *a = *(operation *const *)left;
    const operation *b = *(operation *const *)right;
    if (a->account != b->account)
        return a->account < b->account ? -1 : 1;
    if (a->balance != b->balance)
        return compare_numbers(a->balance, b->balance);
    return compare_numbers(a->answered_us, b->answered_us);
}

/* The applied operations, in an order in which those that collided are neighbours. */
static operation **sort_applied(const history *events, size_t *count)
{
    operation **applied = xcalloc(events->operation_count, sizeof *applied);
    *count = 0;
    for (size_t i = 0; i < events->operation_count; i++) {
        operation *each = &events->operations[i];
        if (each->told == TOLD_APPLIED && each->has_balance)
            applied[(*count)++] = each;
    }
    qsort(applied, *count, sizeof *applied, by_account_balance_and_time);
    return applied;
}

/* A stale write takes the balance back, and later jobs pass through the same values again. They are
 * not to blame if they read after the earlier job had committed. */
static bool collided(const operation *earlier, const operation *later)
{
    const section *first = operation_commit(earlier);
    const section *second = operation_commit(later);
    bool in_turn = first && second && second->read_us > first->ended_us;
    return earlier->account == later->account && earlier->balance == later->balance && !in_turn;
}

/* The time from an operation's read to its answer, in which its reading could go stale. */
static int64_t exposure_us(const operation *self)
{
    const section *commit = operation_commit(self);
    return self->answered_us - (commit && commit->read_us ? commit->read_us : self->sent_us);
}

bool checker_find_collision(const history *events, const operation **first,
                            const operation **second)
{
    size_t count = 0;
    operation **applied = sort_applied(events, &count);
    *first = *second = NULL;
    for (size_t i = 1; i < count; i++) {
        if (collided(applied[i - 1], applied[i]) &&
            (!*second || exposure_us(applied[i]) > exposure_us(*second))) {
            *first = applied[i - 1];
            *second = applied[i];
        }
    }
    free(applied);
    return *second != NULL;
}

static void implicate_collisions(history *events)
{
    size_t count = 0;
    operation **applied = sort_applied(events, &count);
    for (size_t i = 1; i < count; i++)
        applied[i]->implicated = applied[i]->implicated || collided(applied[i - 1], applied[i]);
    free(applied);
}

judgement checker_judge(history *events)
{
    judgement out = {0};
    for (size_t i = 0; i < events->operation_count; i++)
        judge_operation(&events->operations[i], &out);
    account_tally *tallies = checker_tally(events);
    judge_accounts(events, tallies, &out);
    free(tallies);
    if (out.lost_updates > out.vanished)
        implicate_collisions(events);
    out.violated = out.lost_updates || out.overcharges || out.overdrafts || out.vanished ||
                   out.false_failures || out.false_refusals;
    return out;
}

int64_t judgement_unserved(const judgement *self)
{
    return self->timed_out + self->failed + self->unknown;
}
