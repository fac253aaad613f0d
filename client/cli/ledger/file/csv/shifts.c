#include "client/cli/ledger/file/csv/shifts.h"

#include <ctype.h>
#include <string.h>

#include "client/cli/ledger/file/number.h"

/* ---- A delimiter that was meant as text ---- */

static void note(shifted_row *first, uint64_t line, text_span amount, text_span next)
{
    if (!first->line)
        *first = (shifted_row){line, span_excerpt(amount), span_excerpt(next)};
}

static bool make_one_number(text_span head, text_span tail)
{
    char joined[96];
    if (head.size == 0 || tail.size == 0 || head.size + tail.size >= sizeof joined ||
        !isdigit((unsigned char)tail.start[0]))
        return false;
    memcpy(joined, head.start, head.size);
    joined[head.size] = ',';
    memcpy(joined + head.size + 1, tail.start, tail.size);
    return number_is_amount((text_span){joined, head.size + 1 + tail.size});
}

static bool is_cents_or_thousands(text_span tail)
{
    size_t digits = 0;
    while (digits < tail.size && isdigit((unsigned char)tail.start[digits]))
        digits++;
    return digits == 2 || digits == 3;
}

static bool has_ignored_column_before(const shift_watch *self, unsigned number)
{
    for (unsigned i = 0; i + 1 < number; i++) {
        if (self->into->columns.all[i]->unread)
            return true;
    }
    return false;
}

static void see_wide_row(shift_watch *self, const cell_row *row, uint64_t line)
{
    const unsigned *numbers = self->into->numbers;
    text_span amount = cells_at(row, numbers[FIELD_AMOUNT]);
    text_span next = cells_at(row, numbers[FIELD_AMOUNT] + 1);
    unsigned last_read = 0;
    for (field which = 0; which < FIELD_COUNT; which++)
        last_read = MAX(last_read, numbers[which]);
    if (cells_at(row, last_read + 1).size == 0)
        return;
    if (!self->stray.line && has_ignored_column_before(self, last_read))
        note(&self->stray, line, amount, next);
    if (!self->pushed.line && has_ignored_column_before(self, numbers[FIELD_AMOUNT]) &&
        number_is_amount(next))
        note(&self->pushed, line, amount, next);
}

void shifts_see_row(shift_watch *self, const cell_row *row, uint64_t line)
{
    unsigned at = self->into->numbers[FIELD_AMOUNT];
    text_span amount = cells_at(row, at);
    text_span next = cells_at(row, at + 1);
    bool wide = row->count > self->width;
    self->narrowest = self->narrowest ? MIN(self->narrowest, row->count) : row->count;
    self->widest = MAX(self->widest, row->count);
    self->next_has_text |= next.size > 0 && isalpha((unsigned char)next.start[0]);

    bool split = row->delimiter == ',' && make_one_number(amount, next);
    if (split && wide)
        note(&self->split_wide, line, amount, next);
    if (split && is_cents_or_thousands(next))
        note(&self->split_fitting, line, amount, next);
    self->some_unsplit |= !split;
    self->next_is_filled |= !split && next.size > 0;
    self->trailing_is_habit |= wide && !split;
    if (wide)
        see_wide_row(self, row, line);
}

/* Whether a number is out of place in the column after the amounts. */
static bool expects_no_number(const shift_watch *self, const column *next, text_span found)
{
    bool has_cents = memchr(found.start, '.', found.size);
    if (!next->unread)
        return has_cents;
    if (self->narrowest < self->widest || (self->some_unsplit && !self->next_is_filled))
        return true;
    switch (next->heading.kind) {
    case KIND_PROSE:
    case KIND_TYPE:
    case KIND_STATUS:
    case KIND_CURRENCY:
    case KIND_DATE:
    case KIND_RECEIVER:
        return true;
    case KIND_QUANTITY:
    case KIND_NET:
    case KIND_AMOUNT:
        return false;
    default:
        /* "000" and "050.00" are the end of a number, and no number of their own. */
        return !next->name[0] || self->next_has_text || has_cents ||
               (found.start[0] == '0' && found.size > 2 && !memchr(found.start, ' ', found.size));
    }
}

/* --ignore says that a column means nothing, and not that "234.50" is one of its words. */
static bool is_surely_split(const shift_watch *self)
{
    return self->next_has_text && strchr(self->split_fitting.next.text, '.');
}

static void refuse_split(const shift_watch *self, const shifted_row *row, const column *next)
{
    failure otherwise = {""};
    if (next && (!next->unread || is_surely_split(self)))
        fail(&otherwise, "; else write it with a decimal point");
    else if (next)
        fail(&otherwise, "; if '%s' is the value of the column %s, pass --ignore %s",
             row->next.text, column_title(next).text,
             column_argument(&self->into->columns, next).text);
    else
        fail(&otherwise, "; else remove the row's surplus comma");
    faults_add(self->into->faults, intake_place(self->into, row->line, FIELD_AMOUNT),
               "the amount is '%s', or '%s,%s' split at its comma. If it is split, put it in "
               "quotes%s",
               row->amount.text, row->amount.text, row->next.text, otherwise.text);
}

void shifts_finish(const shift_watch *self)
{
    const intake *into = self->into;
    unsigned at = into->numbers[FIELD_AMOUNT];
    const column *next = at < self->width ? into->columns.all[at] : NULL;
    bool ragged = self->narrowest < self->widest;
    const shifted_row *fitting = &self->split_fitting;
    const shifted_row *moved = self->pushed.line ? &self->pushed : &self->stray;
    if (self->split_wide.line && (ragged || !self->trailing_is_habit))
        refuse_split(self, &self->split_wide, NULL);
    else if (fitting->line && next && (!next->dismissed || is_surely_split(self)) &&
             expects_no_number(self, next, span_of(fitting->next.text)))
        refuse_split(self, fitting, next);
    else if (moved->line && ragged && self->narrowest <= self->width)
        faults_add(into->faults, (file_place){moved->line, self->width + 1, NULL},
                   "the row has more fields than the header's %u, and than other rows, so its "
                   "values may stand under the wrong headings; put a value that contains the "
                   "separator in quotes, or remove the surplus separator",
                   self->width);
}

/* ---- A line end that was not meant as text ---- */

/* The piece at `index`, from 0, of a line that is cut at every delimiter. */
static text_span piece_of(text_span line, char delimiter, size_t index)
{
    const char *end = line.start + line.size;
    for (const char *at = line.start;; index--) {
        const char *stop = memchr(at, delimiter, (size_t)(end - at));
        if (index == 0)
            return span_trim(at, (size_t)((stop ? stop : end) - at));
        if (!stop)
            return (text_span){"", 0};
        at = stop + 1;
    }
}

/* Two stray quotes in one column, as in 5" and 7", enclose all between them: the rest of the first
 * row, whole rows, and the start of the last. */
static bool encloses_a_job(const shift_watch *self, text_span cell, unsigned number, char delimiter)
{
    unsigned amount = self->into->numbers[FIELD_AMOUNT];
    const char *end = cell.start + cell.size;
    for (const char *at = cell.start; at < end;) {
        const char *stop = memchr(at, '\n', (size_t)(end - at));
        text_span line = {at, (size_t)((stop ? stop : end) - at)};
        size_t pieces = 1;
        for (size_t i = 0; i < line.size; i++)
            pieces += line.start[i] == delimiter ? 1 : 0;
        unsigned before = at == cell.start ? number - 1 : 0; /* cells of its row outside it */
        unsigned least = MAX(stop ? self->into->numbers[FIELD_ACCOUNT] : number, 2U);
        if (amount > before && before + pieces >= least && before + pieces <= self->width &&
            number_is_amount(piece_of(line, delimiter, amount - 1 - before)))
            return true;
        at += line.size + 1;
    }
    return false;
}

void shifts_check_quotes(const shift_watch *self, const cell_row *row, uint64_t line)
{
    const column_set *columns = &self->into->columns;
    for (unsigned number = 1; number <= MIN(row->count, self->width); number++) {
        const column *in = columns->all[number - 1];
        text_span cell = cells_at(row, number);
        if (!in->unread || in->dismissed || !memchr(cell.start, '\n', cell.size) ||
            !encloses_a_job(self, cell, number, row->delimiter))
            continue;
        if (!faults_has_room(self->into->faults))
            faults_count(self->into->faults);
        else
            faults_add(self->into->faults, (file_place){line, number, NULL},
                       "a quoted value runs over several lines here, and encloses what looks like "
                       "a job. If its quotes are text, double them and put the field in quotes; if "
                       "it is one value, pass --ignore %s",
                       column_argument(columns, in).text);
    }
}
