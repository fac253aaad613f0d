#include "client/cli/ledger/file/column/verdict.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "client/cli/ledger/file/column/evidence.h"
#include "client/cli/ledger/file/words/sense.h"

typedef struct {
    const column_set *columns;
    const column *column;
    const evidence *seen;
    fault_list *faults;
} trial;

/* Completes "the column X is ignored, but says Y". Returns false. */
PRINTF_LIKE(3, 4) static bool refuse(const trial *self, const clue *found, const char *format, ...)
{
    if (!faults_has_room(self->faults))
        return faults_count(self->faults);
    failure rest;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(rest.text, sizeof rest.text, format, arguments);
    va_end(arguments);
    const char *lead = ". It also says";
    for (size_t i = 0; i < self->seen->suspect_count; i++) {
        if (strcmp(self->seen->suspects[i].text, found->text.text) == 0)
            continue;
        fail(&rest, "%s%s '%.24s'", rest.text, lead, self->seen->suspects[i].text);
        lead = ",";
    }
    return faults_add(self->faults, (file_place){found->line, self->column->number, NULL},
                      "the column %s would be ignored, but says '%s'%s. If it changes nothing, "
                      "pass --ignore %s",
                      column_title(self->column).text, found->text.text, rest.text,
                      column_argument(self->columns, self->column).text);
}

/* The options that take this column for `which`, in place of the one that has it. */
static failure choosing(const trial *self, field which)
{
    failure out = {""};
    if (!faults_has_room(self->faults))
        return out;
    fail(&out, "--column %s=%s", field_name(which),
         column_argument(self->columns, self->column).text);
    for (size_t i = 0; (which == FIELD_OP || which == FIELD_TO) && i < self->columns->count; i++) {
        const column *other = self->columns->all[i];
        if (other != self->column && column_claim(other).which == which && !other->unread)
            fail(&out, "%s --ignore %s", out.text, column_argument(self->columns, other).text);
    }
    return out;
}

static const char *taken_for(const clue *found)
{
    if (found->zero)
        return "skipped for its amount of zero";
    if (found->operation == BATON_TRANSFER)
        return "a transfer";
    if (found->operation == BATON_OPEN)
        return "opened with its amount in credit";
    return found->operation == BATON_CREDIT ? "credited" : "deducted";
}

static bool is_most(uint64_t part, uint64_t whole)
{
    return 4 * part >= 3 * whole;
}

static const clue *telling_direction(const trial *self)
{
    const evidence *seen = self->seen;
    column_kind kind = self->column->heading.kind;
    const clue *code = &seen->first[CLUE_OPPOSITE_CODE];
    const clue *unknown = &seen->first[CLUE_NO_DIRECTION];
    if (seen->first[CLUE_OPPOSITE].line)
        return &seen->first[CLUE_OPPOSITE];
    if (seen->first[CLUE_OPPOSITE_LABEL].line)
        return &seen->first[CLUE_OPPOSITE_LABEL];
    if (kind == KIND_TYPE && seen->first[CLUE_PAYMENT].line && seen->first[CLUE_BILL].line)
        return &seen->first[CLUE_PAYMENT];
    /* Free text that says "refund" is a label where others say "payment". */
    const clue *prose = &seen->first[CLUE_OPPOSITE_PROSE];
    bool labels = seen->counts[COUNT_DEBITS] > 0 ||
                  (seen->counts[COUNT_DIRECTIONS] > 1 &&
                   is_most(seen->counts[COUNT_DIRECTIONS], seen->counts[COUNT_CELLS]));
    if (prose->line && labels && !(prose->sense & SENSE_CODE))
        return prose;
    if (code->line && (kind == KIND_DIRECTION ||
                       is_most(seen->counts[COUNT_DIRECTIONS], seen->counts[COUNT_CELLS]) ||
                       (kind == KIND_TYPE && !(code->sense & SENSE_LOOSE))))
        return code;
    /* Where other rows say "debit", a word that is not known here may be its opposite. */
    bool directs =
        kind == KIND_DIRECTION || (kind == KIND_TYPE && seen->counts[COUNT_PLAIN_DIRECTIONS] > 0);
    return unknown->line && directs ? unknown : NULL;
}

static bool check_direction(const trial *self)
{
    const clue *found = telling_direction(self);
    if (!found)
        return true;
    if (found->sense & SENSE_TRANSFER)
        return refuse(self, found,
                      " in a row that has no receiver, and would be %s. If another column has the "
                      "receiver, pass --column to=HEADING",
                      taken_for(found));
    if (self->column->heading.kind == KIND_STATUS && found->sense & SENSE_LOOSE)
        return refuse(self, found,
                      " in a row that would be %s. If such rows are no jobs, delete them",
                      taken_for(found));
    if (found->operation == BATON_TRANSFER)
        return refuse(self, found,
                      " in a row that would be a transfer out of its account. If the money goes "
                      "the other way, swap the two accounts in such rows");
    failure options = choosing(self, FIELD_OP);
    if (found->sense & SENSE_LOOSE || !(found->sense & SENSE_DIRECTION)) {
        buffer word = shell_word(excerpt_as_word(&found->text));
        bool clear = found->sense & SENSE_CREDIT && !(found->sense & SENSE_CODE);
        fail(&options, "%s, and say what such words mean with --op %s=%s", options.text,
             buffer_text(&word), clear ? "credit" : "OP, where OP is deduct or credit");
        buffer_free(&word);
    } else if (found->sense & SENSE_CODE) {
        fail(&options, "%s (which reads '%s' as %s)", options.text, found->text.text,
             found->sense & SENSE_CREDIT ? "credit" : "deduct");
    }
    return refuse(self, found, " in a row that would be %s. If it gives the operation, pass %s",
                  taken_for(found), options.text);
}

/* Where some rows say "Dr", to say nothing may be the other way. */
static bool check_gaps(const trial *self, const row_counts *rows)
{
    column_kind kind = self->column->heading.kind;
    const clue *found = &self->seen->first[CLUE_IMPLIED];
    uint64_t gaps = rows->implied - self->seen->counts[COUNT_IMPLIED];
    return (kind != KIND_DIRECTION && kind != KIND_DEBIT) || !found->line || gaps == 0 ||
           refuse(self, found,
                  " here, and nothing in %" PRIu64 " of the other rows, which would be %s as well. "
                  "If those go the other way, give each row deduct or credit in a column named op",
                  gaps, taken_for(found));
}

static bool check_flag(const trial *self)
{
    const clue *found = &self->seen->first[CLUE_FLAGGED];
    column_kind kind = self->column->heading.kind;
    if (!found->line)
        return true;
    if (kind == KIND_RECEIVING_ACCOUNT)
        return refuse(self, found,
                      " in a row that would be %s. If that account receives the amount, pass %s",
                      taken_for(found), choosing(self, FIELD_TO).text);
    return refuse(self, found, " in a row that would be %s. %s", taken_for(found),
                  kind == KIND_VOID ? "If such rows are no jobs, delete them"
                                    : "If it tells credits from deductions, put all amounts in one "
                                      "column, and deduct or credit in a column named op");
}

/* If every row is pending, or a total, that tells none of them apart. */
static bool check_words(const trial *self, uint64_t rows)
{
    const evidence *seen = self->seen;
    const clue *found = &seen->first[CLUE_VOID];
    if (!found->line && seen->counts[COUNT_PENDING] < rows)
        found = &seen->first[CLUE_PENDING];
    if (!found->line && seen->counts[COUNT_TOTALS] < rows)
        found = &seen->first[CLUE_TOTAL];
    if (found->line)
        return refuse(self, found,
                      " in a row that would be %s. If such rows are no jobs, delete them",
                      taken_for(found));
    found = &seen->first[CLUE_UNIT];
    return !found->line || refuse(self, found,
                                  ". Amounts are taken as they stand, so write them in the "
                                  "accounts' own unit");
}

static bool check_amount(const trial *self)
{
    const evidence *seen = self->seen;
    const clue *found = &seen->first[CLUE_OTHER_AMOUNT];
    if (found->line)
        return refuse(self, found, " where the amount is another. If it has the amounts, pass %s",
                      choosing(self, FIELD_AMOUNT).text);
    found = &seen->first[CLUE_SIGN_TURNS];
    bool by_chance =
        seen->copies < seen->counts[COUNT_CELLS] && self->column->heading.kind != KIND_NET;
    return !found->line || by_chance || !seen->has_sign[false] || !seen->has_sign[true] ||
           refuse(self, found,
                  ": it has amounts with signs that the operations do not follow. If they "
                  "tell credits from deductions, say deduct or credit in a column named op");
}

static bool check_currency(const trial *self, const amount_reader *amounts)
{
    const evidence *seen = self->seen;
    const currency_sighting *first = &seen->first_currency;
    if (!first->line || !is_most(seen->counts[COUNT_CURRENCIES], seen->counts[COUNT_CELLS]))
        return true;
    if (seen->first[CLUE_CURRENCY].line)
        return refuse(self, &seen->first[CLUE_CURRENCY],
                      ", and another currency on line %" PRIu64 ". Nothing is converted, so give "
                      "each currency a file of its own",
                      first->line);
    first = seen->currency.code.line ? &seen->currency.code : first;
    currency_watch of_amounts = amounts->currency;
    const currency_sighting *other = currency_watch_add(&of_amounts, &first->which, first->line);
    clue found = {.line = first->line, .text = span_excerpt(span_of(first->which.name))};
    return !other || first->which.name[0] == '?' ||
           refuse(self, &found, ", while the amounts are in %s. Nothing is converted",
                  other->which.name);
}

void verdict_on_values(const column_set *columns, const row_counts *rows,
                       const amount_reader *amounts, fault_list *faults)
{
    for (size_t i = 0; i < columns->count; i++) {
        column *each = columns->all[i];
        trial self = {columns, each, each->evidence, faults};
        if (self.seen && !(check_flag(&self) && check_direction(&self) && check_gaps(&self, rows) &&
                           check_words(&self, rows->all) && check_amount(&self) &&
                           check_currency(&self, amounts)))
            each->evidence->refused = true;
    }
}

void verdict_on_accounts(const column_set *columns, fault_list *faults)
{
    for (size_t i = 0; i < columns->count; i++) {
        trial self = {columns, columns->all[i], columns->all[i]->evidence, faults};
        if (!self.seen || self.seen->refused)
            continue;
        const clue *found = &self.seen->first[CLUE_ACCOUNT];
        if (!found->line && 2 * self.seen->small_accounts > self.seen->small_numbers)
            found = &self.seen->first[CLUE_ACCOUNT_NUMBER];
        if (found->line)
            refuse(&self, found,
                   ", which is an account. If that one receives the amount, pass %s; if the job "
                   "is its own, pass %s",
                   choosing(&self, FIELD_TO).text, choosing(&self, FIELD_ACCOUNT).text);
    }
}
