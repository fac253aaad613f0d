#include "client/cli/ledger/file/accept.h"

#include <string.h>
#include <strings.h>

#include "client/cli/ledger/file/column/evidence.h"
#include "client/cli/ledger/file/escape.h"
#include "client/cli/ledger/file/number.h"
#include "client/cli/ledger/file/operation.h"
#include "client/cli/ledger/file/orders.h"

static bool means_no_value(text_span cell)
{
    static const char *const words[] = {
        "null", "(null)", "\\N",  "none",  "nil",     "<nil>",  "nan",    "undefined", "NA",
        "<NA>", "N/A",    "#N/A", "#REF!", "#VALUE!", "#NAME?", "#NULL!", "#NUM!",     "#DIV/0!"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (cell.size == strlen(words[i]) && strncasecmp(cell.start, words[i], cell.size) == 0)
            return true;
    }
    return false;
}

static bool take_name(intake *self, const raw_row *raw, field which, char out[NAME_SIZE])
{
    text_span cell = raw->cells[which];
    text_span name = self->outcome ? escape_undo(cell) : cell;
    file_place place = intake_place(self, raw->line, which);
    const char *what = which == FIELD_KEY     ? "the key"
                       : which == FIELD_MULTI ? "the multi's mark"
                                              : "the account id";
    out[0] = '\0';
    if (cell.size == 0 && which != FIELD_ACCOUNT)
        return true;
    const char *problem = name_fault(name.start, name.size);
    if (problem)
        return faults_add(self->faults, place, "%s %s", what, problem);
    memcpy(out, name.start, name.size);
    out[name.size] = '\0';
    if (which == FIELD_KEY && !self->outcome && means_no_value(cell))
        return faults_add(self->faults, place,
                          "the key '%s' is an export's word for no value, and a later row with it "
                          "would not be charged; give the row a key of its own, or delete it if "
                          "'baton lookup' shows that it has been applied",
                          out);
    if (raw->json)
        return true;
    self->escaped += !self->outcome && escape_undo(cell).size < cell.size ? 1 : 0;
    return !number_is_scientific(cell) ||
           faults_add(self->faults, place,
                      "%s '%s' is in scientific notation: a spreadsheet has turned it into a "
                      "number and lost digits; export it again with the column as text",
                      what, out);
}

static void check_unit(intake *self, const column *amounts, file_place place)
{
    self->checked = amounts;
    if (amounts->heading.minor_units)
        self->minor_units = amounts;
    if (amounts->heading.has_currency)
        amounts_are_in(&self->amounts, &amounts->heading.currency, place);
    if (amounts->heading.multiples)
        faults_add(self->faults, place,
                   "the heading %s says that these are not plain amounts; write them out in the "
                   "accounts' own unit, under the heading amount",
                   column_title(amounts).text);
}

static bool take_amount(intake *self, const raw_row *raw, job_row *row)
{
    file_place place = intake_place(self, raw->line, FIELD_AMOUNT);
    const column *amounts = raw->from[FIELD_AMOUNT];
    if (amounts && amounts != self->checked)
        check_unit(self, amounts, place);
    if (raw->cells[FIELD_AMOUNT].size == 0 && amounts &&
        (amounts->heading.kind == KIND_DEBIT || amounts->heading.kind == KIND_CREDIT))
        return faults_add(self->faults, place,
                          "the amount is empty. If another column has it, put all amounts in one "
                          "column, and deduct or credit in a column named op");
    amount_style style = raw->json || self->outcome ? WRITTEN_BY_PROGRAM : WRITTEN_BY_ANYONE;
    return amounts_read(&self->amounts, raw->cells[FIELD_AMOUNT],
                        raw->plain_amount ? WRITTEN_AS_JSON_NUMBER : style, place, row->readings);
}

/* A transfer has both its accounts, so a third could only stand in for one of them. */
static bool could_replace_an_account(const raw_row *raw, const column *other)
{
    column_kind kind = other->heading.kind;
    const column *payer = raw->from[FIELD_ACCOUNT];
    return raw->cells[FIELD_TO].size == 0 || kind == KIND_PAYER || kind == KIND_RECEIVER ||
           (payer && column_claim(payer).rank == 1);
}

/* Returns true if a cell calls the row a total. */
static bool look_at_others(intake *self, const raw_row *raw, const row_reading *reading)
{
    bool total = false;
    for (size_t i = 0; i < raw->other_count; i++) {
        const other_cell *cell = &raw->others[i];
        if (cell->column->dismissed && !self->outcome)
            total |= evidence_names_total(cell->text);
        if (cell->column->dismissed || cell->column == self->outcome ||
            span_equal(cell->text, raw->cells[FIELD_TO]))
            continue;
        /* Under "To account", the row's own account is news too. */
        bool own = span_equal(cell->text, raw->cells[FIELD_ACCOUNT]);
        if (own && cell->column->heading.kind != KIND_RECEIVING_ACCOUNT)
            continue;
        if (own && reading->operation == BATON_CREDIT)
            continue;
        total |= evidence_add(cell->column, cell->text, reading);
        if (!reading->zero && reading->operation != BATON_OPEN &&
            could_replace_an_account(raw, cell->column) &&
            evidence_may_be_account(cell->column, cell->text))
            mentions_add(&self->mentions, raw->line, cell->column->index, cell->text);
    }
    return total;
}

/* Without its key, a row of results is a new job. */
static bool check_outcome(intake *self, const raw_row *raw)
{
    for (size_t i = 0; self->outcome && raw->cells[FIELD_KEY].size == 0 && i < raw->other_count;
         i++) {
        const other_cell *cell = &raw->others[i];
        if (cell->column == self->outcome && !cell->column->dismissed &&
            (span_equal(cell->text, span_of("applied")) ||
             span_equal(cell->text, span_of("key_conflict"))))
            return faults_add(self->faults, (file_place){raw->line, cell->column->number, NULL},
                              "the row's status is %s, and without its key it would be charged "
                              "again; delete the row. If that is meant, pass --ignore status",
                              span_excerpt(cell->text).text);
    }
    return true;
}

static bool take_mark(intake *self, const raw_row *raw, job_row *row, bool is_skipped)
{
    if (!self->options->multi_by_key)
        return take_name(self, raw, FIELD_MULTI, row->mark) &&
               orders_take_leg(self, row, is_skipped);
    memcpy(row->mark, row->key, sizeof row->mark);
    return row->key[0] ? orders_take_leg(self, row, is_skipped)
                       : faults_add(self->faults, intake_place(self, raw->line, FIELD_KEY),
                                    "the key is empty, so nothing says which multi the row is in");
}

/* It is known by its account, so a key is passed over. */
static void accept_opening(intake *self, const raw_row *raw)
{
    job_row row = {.line = raw->line};
    bool amount = raw->cells[FIELD_AMOUNT].size == 0 || take_amount(self, raw, &row);
    bool account = take_name(self, raw, FIELD_ACCOUNT, row.account);
    bool operation = take_name(self, raw, FIELD_TO, row.to) && operation_take(self, raw, &row);
    if (!orders_take_opening(self, raw, &row) || !amount || !account || !operation)
        return;
    look_at_others(self, raw,
                   &(row_reading){.line = raw->line,
                                  .operation = BATON_OPEN,
                                  .stated = true,
                                  .amount = raw->cells[FIELD_AMOUNT]});
    self->openings++;
    self->rows++;
    spool_write(self->spool, &row);
}

static void accept_job(intake *self, const raw_row *raw)
{
    job_row row;
    row.line = raw->line;
    row.scale = 0;
    row.readings[MARK_POINT] = (decimal){0};
    row_reading reading = {.line = raw->line,
                           .stated = raw->cells[FIELD_OP].size > 0,
                           .amount = raw->cells[FIELD_AMOUNT]};
    bool amount = take_amount(self, raw, &row);
    if (amount && row.readings[MARK_POINT].digits == 0) {
        reading.zero = true;
        look_at_others(self, raw, &reading);
        if (orders_check_job(self, raw) &&
            (raw->cells[FIELD_MULTI].size == 0 ||
             (take_name(self, raw, FIELD_KEY, row.key) && take_mark(self, raw, &row, true))))
            line_list_add(&self->zeros, raw->line);
        return;
    }
    /* Each cell is looked at, so that one run reports all that is wrong with a row. */
    bool key = take_name(self, raw, FIELD_KEY, row.key) && take_mark(self, raw, &row, false);
    bool account = take_name(self, raw, FIELD_ACCOUNT, row.account);
    bool operation = take_name(self, raw, FIELD_TO, row.to) && operation_take(self, raw, &row);
    if (!key || !account || !amount || !operation || !check_outcome(self, raw) ||
        !orders_check_job(self, raw))
        return;

    reading.operation = row.operation;
    reading.from_payer = raw->from[FIELD_ACCOUNT]->heading.names_payer;
    self->implied += !reading.stated && row.operation != BATON_TRANSFER ? 1 : 0;
    row.labelled =
        look_at_others(self, raw, &reading) || evidence_names_total(raw->cells[FIELD_KEY]);
    row.fills_key = raw->cells[FIELD_KEY].size > 0;
    row.details = (uint8_t)MIN(raw->other_count + (reading.stated ? 1 : 0) + (row.leg ? 1 : 0),
                               (size_t)UINT8_MAX);
    self->labelled += row.labelled ? 1 : 0;
    self->most_details = MAX(self->most_details, row.details);
    if (!row.key[0] && (self->keyless.count == 0 || row.details < self->fewest_details))
        self->fewest_details = row.details;
    if (!row.key[0])
        line_list_add(&self->keyless, raw->line);
    self->keyed += row.key[0] ? 1 : 0;
    self->legs += row.leg ? 1 : 0;
    self->multis += row.leg == 1 ? 1 : 0;
    self->has_keyless_multi |= row.leg && !row.key[0];
    self->rows++;
    spool_write(self->spool, &row);
}

/* To take the marks from the key column is not to do without keys. */
static bool marks_are_keys(const intake *self, const raw_row *raw)
{
    const column *marks = raw->from[FIELD_MULTI];
    return marks && marks->heading.means == FIELD_KEY && !raw->from[FIELD_KEY] &&
           !self->options->headings[FIELD_KEY];
}

void accept_row(intake *self, const raw_row *raw)
{
    raw_row keyed;
    if (marks_are_keys(self, raw)) {
        keyed = *raw;
        keyed.cells[FIELD_KEY] = raw->cells[FIELD_MULTI];
        raw = &keyed;
    }
    if (operation_is_opening(self, raw))
        accept_opening(self, raw);
    else
        accept_job(self, raw);
}
