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
} search;

static uint64_t units_of(const search *self, const job_row *row)
{
    decimal amount = row->readings[self->file->amounts.mark];
    uint64_t units = (uint64_t)amount.digits;
    for (unsigned places = amount.places; places < AMOUNT_MAX_SCALE; places++)
        units *= 10;
    return units;
}

static void add(sum *to, const job_row *row, uint64_t units)
{
    to->gross += units;
    to->net += row->operation == BATON_CREDIT ? 0 - units : units;
    to->rows++;
}

static sum *account_sum(search *self, const job_row *row)
{
    return &self->by_account[hash_text(row->account, 1) % ACCOUNT_SLOTS];
}

static bool lacks_its_key(const intake *file, const job_row *row)
{
    return !row->key[0] && file->keyless.count < file->rows;
}

static bool is_suspect(const intake *file, const job_row *row)
{
    return lacks_its_key(file, row) || (row->labelled && file->labelled < file->rows) ||
           (row->bare && 3 * file->bare <= file->rows);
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

static void close_group(search *self)
{
    if (self->suspect.line && equals(&self->since_suspect, units_of(self, &self->suspect), 2))
        refuse(self, &self->suspect, "the rows below it");
    self->suspect.line = 0;
    self->since_suspect = (sum){0};
}

static void judge(search *self, const job_row *row)
{
    uint64_t units = units_of(self, row);
    /* A spreadsheet gives a group of one row its subtotal too. */
    uint64_t least = lacks_its_key(self->file, row) || row->labelled ? 1 : 2;
    bool of_run = strcmp(self->account, row->account) == 0;
    bool above = equals(&self->since_suspect, units, row->labelled ? 1 : 2) ||
                 equals(&self->since_total, units, 2) || equals(&self->so_far, units, 2) ||
                 (of_run && equals(&self->same_account, units, least));
    bool anywhere = equals(&self->all, units, 2) || equals(account_sum(self, row), units, 2);
    close_group(self);
    self->account[0] = '\0';
    if (above || anywhere) {
        refuse(self, row, above ? "rows above it" : "other rows");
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

bool subtotals_check(intake *rows)
{
    bool mixed_keys = rows->keyless.count > 0 && rows->keyless.count < rows->rows;
    if (!mixed_keys && rows->labelled == 0 && (rows->bare == 0 || 3 * rows->bare > rows->rows))
        return true;
    search self = {.file = rows};
    job_row row;
    for (rewind(rows->spool); spool_read(rows->spool, &row);) {
        if (is_suspect(rows, &row))
            continue;
        add(&self.all, &row, units_of(&self, &row));
        add(account_sum(&self, &row), &row, units_of(&self, &row));
    }
    uint64_t seen = 0;
    for (rewind(rows->spool); spool_read(rows->spool, &row); seen++) {
        if (is_suspect(rows, &row))
            judge(&self, &row);
        else
            pass_by(&self, &row);
    }
    close_group(&self);
    return seen == rows->rows;
}
