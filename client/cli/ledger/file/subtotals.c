#include "client/cli/ledger/file/subtotals.h"

#include <string.h>

#include "client/cli/ledger/file/hash.h"

enum { ACCOUNT_SLOTS = 1024 };

/* In units of 10^-18 and modulo 2^64, which is enough to tell whether two sums are equal. */
typedef struct {
    uint64_t gross;
    uint64_t net; /* with credits taken off */
    uint64_t rows;
} sum;

typedef struct {
    intake *file;
    sum all;                       /* of the rows that are not suspect, as are these: */
    sum by_account[ACCOUNT_SLOTS]; /* accounts may share a slot */
    sum so_far;
    sum since_suspect;
    sum since_total;
    sum same_account; /* the latest run of rows on one account */
    char account[NAME_SIZE];
    job_row suspect; /* the latest, while it could be the total of the rows below it */

    /* Details are often optional, so a row that only lacks some is no total unless most such are.
     */
    uint64_t sparse;
    uint64_t sparse_sums;
    job_row first_sparse_sum; /* of two rows or more */
} search;

static uint64_t units_of(const search *self, const job_row *row)
{
    decimal amount = row->readings[self->file->amounts.mark];
    uint64_t units = row->operation == BATON_OPEN ? 0 : (uint64_t)amount.digits;
    for (unsigned places = amount.places; places < AMOUNT_MAX_SCALE; places++)
        units *= 10;
    return units;
}

static void add(sum *to, const job_row *row, uint64_t units)
{
    to->gross += units;
    to->net += row->operation == BATON_CREDIT ? 0 - units : units;
    to->rows += row->operation == BATON_OPEN ? 0 : 1;
}

static sum *account_sum(search *self, const job_row *row)
{
    return &self->by_account[hash_text(row->account, 1) % ACCOUNT_SLOTS];
}

static bool lacks_its_key(const intake *file, const job_row *row)
{
    return !row->key[0] && file->keyed > 0 && row->operation != BATON_OPEN;
}

static bool is_marked(const intake *file, const job_row *row)
{
    return lacks_its_key(file, row) || (row->labelled && file->labelled < file->rows);
}

static bool is_suspect(const intake *file, const job_row *row)
{
    return is_marked(file, row) ||
           (!row->key[0] && !row->leg && row->operation != BATON_OPEN &&
            row->details == file->fewest_details && row->details < file->most_details);
}

static bool equals(const sum *some, uint64_t units, uint64_t least_rows)
{
    return some->rows >= least_rows &&
           (some->gross == units || some->net == units || some->net == 0 - units);
}

static void refuse(const search *self, const job_row *row, const char *which)
{
    decimal amount = row->readings[self->file->amounts.mark];
    faults_add(self->file->faults, intake_place(self->file, row->line, FIELD_AMOUNT),
               "the row %s, and its %s is the sum of %s. If it is a total, delete it; if every "
               "row is a job, pass --no-totals",
               row->labelled                    ? "speaks of a total"
               : lacks_its_key(self->file, row) ? "has no key, unlike other rows"
                                                : "lacks the details that other rows have",
               amount_format(amount.digits, amount.places).text, which);
}

static void found_total(search *self, const job_row *row, const char *which, bool of_several)
{
    if (is_marked(self->file, row)) {
        refuse(self, row, which);
        return;
    }
    self->sparse_sums++;
    if (of_several && !self->first_sparse_sum.line)
        self->first_sparse_sum = *row;
}

static void close_group(search *self)
{
    if (self->suspect.line && equals(&self->since_suspect, units_of(self, &self->suspect), 2))
        found_total(self, &self->suspect, "the rows below it", true);
    self->suspect.line = 0;
    self->since_suspect = (sum){0};
}

static void judge(search *self, const job_row *row)
{
    uint64_t units = units_of(self, row);
    bool of_run = strcmp(self->account, row->account) == 0;
    bool above = equals(&self->since_suspect, units, 2) || equals(&self->since_total, units, 2) ||
                 equals(&self->so_far, units, 2) ||
                 (of_run && equals(&self->same_account, units, 2));
    bool anywhere = equals(&self->all, units, 2) || equals(account_sum(self, row), units, 2);
    /* A spreadsheet gives a group of one row its subtotal too. */
    bool of_one = (of_run && equals(&self->same_account, units, 1)) ||
                  (row->labelled && (equals(&self->since_suspect, units, 1) ||
                                     equals(account_sum(self, row), units, 1)));
    close_group(self);
    self->account[0] = '\0';
    self->sparse += is_marked(self->file, row) ? 0 : 1;
    if (row->labelled && lacks_its_key(self->file, row) && !(above || anywhere || of_one)) {
        /* A spreadsheet adds its cells up before it rounds them. */
        faults_add(
            self->file->faults, intake_place(self->file, row->line, FIELD_KEY),
            "the row speaks of a total, and has no key, unlike other rows. If it is a total, "
            "delete it; if every row is a job, pass --no-totals");
    } else if (above || anywhere || of_one) {
        found_total(self, row, above ? "rows above it" : "other rows", above || anywhere);
        self->since_total = (sum){0};
    } else {
        self->suspect = *row;
        add(&self->since_total, row, units);
    }
}

static void pass_by(search *self, const job_row *row)
{
    uint64_t units = units_of(self, row);
    if (strcmp(self->account, row->account) != 0) {
        self->same_account = (sum){0};
        memcpy(self->account, row->account, sizeof self->account);
    }
    add(&self->same_account, row, units);
    add(&self->since_suspect, row, units);
    add(&self->since_total, row, units);
    add(&self->so_far, row, units);
}

/* Within a multi, a total is the one leg that fills fewer cells than any other. */
typedef struct {
    job_row sparsest;
    bool is_tied;
    sum by_operation[BATON_TRANSFER + 1];
} order;

static unsigned fullness(const job_row *row)
{
    return 2U * row->details + (row->fills_key ? 1 : 0);
}

static void add_leg(const search *self, order *to, const job_row *row)
{
    if (!to->sparsest.line || fullness(row) < fullness(&to->sparsest)) {
        to->sparsest = *row;
        to->is_tied = false;
    } else {
        to->is_tied |= fullness(row) == fullness(&to->sparsest);
    }
    add(&to->by_operation[row->operation], row, units_of(self, row));
}

static void close_order(const search *self, order *legs)
{
    const sum *alike = &legs->by_operation[legs->sparsest.operation];
    if (!legs->is_tied && alike->rows > 2 && alike->gross == 2 * units_of(self, &legs->sparsest))
        refuse(self, &legs->sparsest, "the other rows of its multi");
    *legs = (order){0};
}

static bool check_orders(const search *self)
{
    order legs = {0};
    job_row row;
    uint64_t count = 0;
    for (rewind(self->file->spool); spool_read(self->file->spool, &row); count++) {
        if (row.leg == 1)
            close_order(self, &legs);
        if (row.leg && !row.labelled)
            add_leg(self, &legs, &row);
    }
    close_order(self, &legs);
    return count == self->file->rows;
}

bool subtotals_check(intake *rows)
{
    search self = {.file = rows};
    if (rows->legs > 0 && !check_orders(&self))
        return false;
    bool uneven =
        rows->keyless.count > 0 && (rows->keyed > 0 || rows->fewest_details < rows->most_details);
    if (!uneven && rows->labelled == 0)
        return true;
    job_row row;
    for (rewind(rows->spool); spool_read(rows->spool, &row);) {
        if (is_suspect(rows, &row))
            continue;
        add(&self.all, &row, units_of(&self, &row));
        add(account_sum(&self, &row), &row, units_of(&self, &row));
    }
    sum before = {0};
    for (rewind(rows->spool); spool_read(rows->spool, &row);) {
        uint64_t units = units_of(&self, &row);
        bool suspect = is_suspect(rows, &row);
        if (suspect && before.rows + 1 == rows->rows - rows->openings && equals(&before, units, 2))
            refuse(&self, &row, "rows above it");
        else if (suspect)
            judge(&self, &row);
        else
            pass_by(&self, &row);
        add(&before, &row, units);
    }
    close_group(&self);
    if (self.first_sparse_sum.line && 2 * self.sparse_sums >= self.sparse)
        refuse(&self, &self.first_sparse_sum, "other rows");
    return before.rows == rows->rows - rows->openings;
}
