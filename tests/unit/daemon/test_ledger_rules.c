/* Random batches of jobs go through the rules and through a model that knows nothing of journals,
 * batches or decimals. After each batch the two must agree. */
#include "daemon/ledger/rules/rules.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <stdio.h>

#define OP(name) BATON__OPERATION__OPERATION_##name
#define IS(name) BATON__STATUS__STATUS_##name

enum { ACCOUNTS = 5, KEYS = 120, BATCHES = 60, BATCH_SIZE = 8, SEEDS = 200 };
enum { NEARLY_FULL = 2, OTHER_SCALE = 3, ABSENT = 4, NOBODY = -1 };

static char ids[ACCOUNTS][2] = {"a", "b", "c", "d", "e"};

typedef struct {
    Baton__Operation operation;
    int key, from, to;
    int64_t thousandths; /* accounts have two places, so not every amount fits */
} model_job;

typedef struct {
    bool used;
    model_job first;
    Baton__Status status;
    int64_t balance;
    bool open; /* a hold that stands */
    bool overdue;
    model_job end;
    int64_t balance_at_end;
} key_record;

typedef struct {
    int64_t balance[ACCOUNTS];
    int64_t held[ACCOUNTS];
    key_record keys[KEYS];
} model;

typedef struct {
    Baton__Status status;
    bool replayed;
    int64_t balance;
} answer;

/* ---- The model ---- */

static answer model_settle(model *self, model_job wanted)
{
    key_record *hold = &self->keys[wanted.key];
    if (!hold->used || hold->first.operation != OP(HOLD) || hold->status != IS(OK))
        return (answer){IS(UNKNOWN_HOLD), false, 0};
    if (!wanted.thousandths)
        wanted.thousandths = hold->first.thousandths;
    if (!hold->open && hold->overdue)
        return (answer){IS(HOLD_EXPIRED), false, 0};
    if (!hold->open && hold->end.operation == wanted.operation &&
        hold->end.thousandths == wanted.thousandths)
        return (answer){IS(OK), true, hold->balance_at_end};
    if (!hold->open)
        return (answer){IS(HOLD_SETTLED), false, 0};
    int owner = hold->first.from;
    int64_t unit = owner == OTHER_SCALE ? 1 : 10;
    if (wanted.thousandths % unit)
        return (answer){IS(INVALID_AMOUNT), false, 0};
    if (wanted.thousandths > hold->first.thousandths)
        return (answer){IS(EXCEEDS_HOLD), false, 0};
    self->held[owner] -= hold->first.thousandths / unit;
    if (wanted.operation == OP(CAPTURE))
        self->balance[owner] -= wanted.thousandths / unit;
    hold->open = false;
    hold->end = wanted;
    hold->balance_at_end = self->balance[owner];
    return (answer){IS(OK), false, self->balance[owner]};
}

static Baton__Status model_move(model *self, model_job wanted, int64_t units)
{
    int payer = wanted.operation == OP(CREDIT) ? NOBODY : wanted.from;
    int payee = wanted.operation == OP(CREDIT) ? wanted.from : wanted.to;
    if (wanted.from == ABSENT || wanted.to == ABSENT)
        return IS(UNKNOWN_ACCOUNT);
    if (wanted.to != NOBODY && (wanted.from == OTHER_SCALE || wanted.to == OTHER_SCALE))
        return IS(SCALE_MISMATCH);
    if (payer != NOBODY && self->balance[payer] - self->held[payer] < units)
        return IS(INSUFFICIENT_FUNDS);
    if (payee != NOBODY && INT64_MAX - self->balance[payee] < units)
        return IS(OVERFLOW);
    if (wanted.operation == OP(HOLD))
        self->held[wanted.from] += units;
    else if (payer != NOBODY)
        self->balance[payer] -= units;
    if (payee != NOBODY)
        self->balance[payee] += units;
    return IS(OK);
}

static answer model_repeat(const key_record *record)
{
    if (record->overdue)
        return (answer){IS(HOLD_EXPIRED), false, 0};
    if (record->end.operation == OP(VOID))
        return (answer){IS(HOLD_SETTLED), false, 0};
    return (answer){record->status, true, record->balance};
}

static answer model_apply(model *self, model_job wanted)
{
    key_record *record = &self->keys[wanted.key];
    const model_job *first = &record->first;
    if (wanted.operation == OP(CAPTURE) || wanted.operation == OP(VOID))
        return model_settle(self, wanted);
    if (record->used && first->operation == wanted.operation && first->from == wanted.from &&
        first->to == wanted.to && first->thousandths == wanted.thousandths)
        return model_repeat(record);
    if (record->used)
        return (answer){IS(KEY_CONFLICT), false, 0};
    int64_t unit = wanted.from == OTHER_SCALE ? 1 : 10;
    if (wanted.from != ABSENT && wanted.thousandths % unit)
        return (answer){IS(INVALID_AMOUNT), false, 0};
    Baton__Status status = model_move(self, wanted, wanted.thousandths / unit);
    *record = (key_record){.used = true,
                           .first = wanted,
                           .status = status,
                           .balance = self->balance[wanted.from],
                           .open = status == IS(OK) && wanted.operation == OP(HOLD)};
    return (answer){status, false, record->balance};
}

/* ---- The rules, with a book in place of MySQL ---- */

typedef struct {
    uint64_t random;
    model model;
    book stored;
    char keys[KEYS][16];
    int64_t origin;
    unsigned seen[64]; /* by status */
} world;

static int pick(world *self, int limit)
{
    self->random = self->random * UINT64_C(6364136223846793005) + 1442695040888963407U;
    return (int)((self->random >> 33) % (uint64_t)limit);
}

static model_job random_job(world *self)
{
    model_job made = {
        .operation = (Baton__Operation)pick(self, 6), .key = pick(self, KEYS), .to = NOBODY};
    const key_record *record = &self->model.keys[made.key];
    bool settles = made.operation >= OP(CAPTURE);
    if (record->used && !settles && pick(self, 2))
        return record->first;
    made.from = settles && record->used ? record->first.from : pick(self, ACCOUNTS);
    if (made.operation == OP(TRANSFER))
        made.to = (made.from + 1 + pick(self, ACCOUNTS - 1)) % ACCOUNTS;
    made.thousandths = 250 * (1 + pick(self, 12)) + (pick(self, 10) == 0 ? 1 : 0);
    if (made.operation == OP(VOID) || (settles && pick(self, 2)))
        made.thousandths = 0;
    return made;
}

static job job_of(world *self, model_job wanted)
{
    return (job){.operation = wanted.operation,
                 .key = self->keys[wanted.key],
                 .account = ids[wanted.from],
                 .to = wanted.to == NOBODY ? NULL : ids[wanted.to],
                 .amount = amount_of_units(wanted.thousandths, 3),
                 .origin = ++self->origin};
}

static void read_into(const world *self, book *state)
{
    for (const account *each = self->stored.accounts; each; each = each->hh.next) {
        account *copy = book_add_account(state, each->id);
        copy->state = each->state;
        copy->scale = each->scale;
        copy->read = each->read;
    }
    for (const entry *row = self->stored.stored; row; row = row->next)
        book_add_stored(state, row);
}

static void expire_some_hold(world *self, book *state)
{
    int key = pick(self, KEYS);
    key_record *hold = &self->model.keys[key];
    if (!hold->open)
        return;
    int owner = hold->first.from;
    int64_t units = hold->first.thousandths / (owner == OTHER_SCALE ? 1 : 10);
    hold->open = false;
    hold->overdue = true;
    self->model.held[owner] -= units;
    book_add_overdue(state, self->keys[key], book_find_account(state, ids[owner]), units);
}

/* Also checks that the journal alone accounts for every figure. */
static void commit(world *self, const book *state)
{
    for (const entry *row = state->planned; row; row = row->next) {
        assert_null(book_find_entry(&self->stored, row->key, row->part));
        book_add_stored(&self->stored, row);
        account_figures *figures = &book_find_account(&self->stored, row->account)->read;
        figures->balance += row->delta;
        figures->held += row->held_delta;
        figures->version += row->seq ? 1 : 0;
        assert_int_equal(row->seq, figures->version);
        assert_int_equal(row->balance, figures->balance);
        assert_true(figures->held >= 0 && figures->balance >= figures->held);
    }
    for (size_t i = 0; i < ACCOUNTS; i++) {
        const account_figures *figures = &book_find_account(&self->stored, ids[i])->read;
        assert_memory_equal(&book_find_account(state, ids[i])->now, figures, sizeof *figures);
        assert_int_equal(figures->balance, self->model.balance[i]);
        assert_int_equal(figures->held, self->model.held[i]);
    }
}

static void run_batch(world *self)
{
    book state = {0};
    read_into(self, &state);
    for (int i = 0; i < 4; i++)
        expire_some_hold(self, &state);
    job jobs[BATCH_SIZE];
    job *listed[BATCH_SIZE];
    answer expected[BATCH_SIZE];
    size_t count = 1 + (size_t)pick(self, BATCH_SIZE);
    for (size_t i = 0; i < count; i++) {
        model_job wanted = random_job(self);
        jobs[i] = job_of(self, wanted);
        listed[i] = &jobs[i];
        expected[i] = model_apply(&self->model, wanted);
    }
    for (int times = 1 + pick(self, 2); times > 0; times--)
        rules_decide(&state, listed, count);
    for (size_t i = 0; i < count; i++) {
        const outcome *got = &jobs[i].outcome;
        assert_true(got->decided);
        assert_int_equal(got->status, expected[i].status);
        assert_int_equal(got->replayed, expected[i].replayed);
        if (got->status == IS(OK) || got->status == IS(INSUFFICIENT_FUNDS))
            assert_int_equal(got->balance, expected[i].balance);
        self->seen[got->status]++;
    }
    commit(self, &state);
    book_free(&state);
}

static void rules_agree_with_the_model(void **state)
{
    (void)state;
    world self = {0};
    for (int i = 0; i < KEYS; i++)
        snprintf(self.keys[i], sizeof self.keys[i], "k%d", i);
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        self.random = seed;
        self.model = (model){.balance = {500, 1000, [NEARLY_FULL] = INT64_MAX - 200, 5000}};
        self.stored = (book){0};
        for (size_t i = 0; i < ACCOUNTS; i++) {
            account *added = book_add_account(&self.stored, ids[i]);
            added->state = i == ABSENT ? ACCOUNT_MISSING : ACCOUNT_READ;
            added->scale = i == OTHER_SCALE ? 3 : 2;
            added->read.balance = self.model.balance[i];
        }
        for (int i = 0; i < BATCHES; i++)
            run_batch(&self);
        book_free(&self.stored);
    }
    for (int status = IS(INSUFFICIENT_FUNDS); status <= IS(EXCEEDS_HOLD); status++) {
        if (status != IS(ACCOUNT_EXISTS) && status != IS(UNSAFE_STRATEGY))
            assert_true(self.seen[status] > 0);
    }
}

static void no_row_overtakes_one_that_waits_for_a_busy_account(void **state)
{
    (void)state;
    book pages = {0};
    for (size_t i = 0; i < ACCOUNTS; i++) {
        account *added = book_add_account(&pages, ids[i]);
        added->state = i == 0 ? ACCOUNT_BUSY : ACCOUNT_READ;
        added->read.balance = 10;
    }
    job jobs[] = {
        {.operation = OP(TRANSFER), .key = "1", .account = "a", .to = "b", .amount = {1, 0}},
        {.operation = OP(TRANSFER), .key = "2", .account = "b", .to = "c", .amount = {1, 0}},
        {.operation = OP(DEDUCT), .key = "3", .account = "c", .amount = {1, 0}},
        {.operation = OP(DEDUCT), .key = "4", .account = "d", .amount = {1, 0}},
    };
    job *listed[] = {&jobs[0], &jobs[1], &jobs[2], &jobs[3]};
    rules_decide(&pages, listed, COUNT_OF(listed));
    for (size_t i = 0; i < COUNT_OF(jobs); i++)
        assert_int_equal(jobs[i].outcome.decided, i == 3);
    book_free(&pages);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rules_agree_with_the_model),
        cmocka_unit_test(no_row_overtakes_one_that_waits_for_a_busy_account),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
