#include "client/cli/ledger/file/amounts.h"

#include <inttypes.h>
#include <string.h>

#include "client/cli/ledger/file/number.h"

amount_reader amounts_new(fault_list *faults, char mark)
{
    return (amount_reader){
        .faults = faults, .mark_given = mark != 0, .mark = mark == ',' ? MARK_COMMA : MARK_POINT};
}

bool amounts_are_in(amount_reader *self, const currency *seen, file_place place)
{
    const currency_sighting *other = currency_watch_add(&self->currency, seen, place.line);
    return !other || faults_add(self->faults, place,
                                "this is in %s, and line %" PRIu64 " has %s; nothing is converted, "
                                "so give each currency a file of its own",
                                seen->name, other->line, other->which.name);
}

static void note(witness *first, text_span cell, file_place place, const decimal *readings)
{
    if (first->place.line)
        return;
    first->place = place;
    first->text = span_excerpt(cell);
    memcpy(first->readings, readings, sizeof first->readings);
}

static decimal_mark last_mark_of(text_span cell)
{
    size_t at = cell.size;
    while (at > 0 && cell.start[at - 1] != '.' && cell.start[at - 1] != ',')
        at--;
    return at > 0 && cell.start[at - 1] == ',' ? MARK_COMMA : MARK_POINT;
}

static bool refuse(amount_reader *self, text_span cell, file_place place)
{
    failure why;
    decimal unused;
    decimal_mark likely = self->mark_given ? self->mark : last_mark_of(cell);
    if (number_read(cell, likely == MARK_POINT ? MARK_COMMA : MARK_POINT, &unused, NULL) ||
        number_read(cell, likely, &unused, &why))
        fail(&why, "the amount '%s' does not fit --decimal %s", span_excerpt(cell).text,
             likely == MARK_POINT ? "." : ",");
    return faults_add(self->faults, place, "%s", why.text);
}

static bool read_text(amount_reader *self, text_span cell, amount_style style, file_place place,
                      decimal *readings)
{
    bool point = number_read(cell, MARK_POINT, &readings[MARK_POINT], NULL);
    bool comma = number_read(cell, MARK_COMMA, &readings[MARK_COMMA], NULL);
    if (!point && !comma)
        return refuse(self, cell, place);
    if (point && comma) {
        bool usual = style == WRITTEN_BY_PROGRAM && last_mark_of(cell) == MARK_POINT;
        if (!usual && !amount_equal(readings[MARK_POINT], readings[MARK_COMMA]))
            note(&self->ambiguous, cell, place, readings);
        return true;
    }
    decimal_mark shown = point ? MARK_POINT : MARK_COMMA;
    decimal_mark other = point ? MARK_COMMA : MARK_POINT;
    readings[other] = readings[shown];
    if (readings[shown].digits == 0) /* a program's filler says nothing of what people typed */
        return true;
    if (self->mark_given)
        return shown == self->mark || refuse(self, cell, place);
    if (self->shows[other].place.line)
        return faults_add(self->faults, place,
                          "the amount '%s' has another decimal mark than '%s' on line %" PRIu64,
                          span_excerpt(cell).text, self->shows[other].text.text,
                          self->shows[other].place.line);
    note(&self->shows[shown], cell, place, readings);
    return true;
}

bool amounts_read(amount_reader *self, text_span cell, amount_style style, file_place place,
                  decimal readings[MARK_COUNT])
{
    if (style == WRITTEN_AS_JSON_NUMBER) {
        failure why;
        if (!number_read_json(cell, &readings[MARK_POINT], &why))
            return faults_add(self->faults, place, "%s", why.text);
        readings[MARK_COMMA] = readings[MARK_POINT];
        return true;
    }
    currency named;
    if (!currency_strip(&cell, &named))
        return read_text(self, cell, style, place, readings);
    /* A spreadsheet's accounting format writes zero as "$ -". */
    if (span_equal(cell, span_of("-")))
        cell = span_of("0");
    return read_text(self, cell, style, place, readings) &&
           (readings[MARK_POINT].digits == 0 || amounts_are_in(self, &named, place));
}

bool amounts_finish(amount_reader *self)
{
    const witness *open = &self->ambiguous;
    if (self->mark_given)
        return true;
    self->mark = self->shows[MARK_COMMA].place.line ? MARK_COMMA : MARK_POINT;
    if (!open->place.line || self->shows[self->mark].place.line)
        return true;
    const decimal *as = open->readings;
    return faults_add(self->faults, open->place,
                      "the amount '%s' is ambiguous, and no other row settles it: it is %s with "
                      "--decimal . and %s with --decimal ,",
                      open->text.text,
                      amount_format(as[MARK_POINT].digits, as[MARK_POINT].places).text,
                      amount_format(as[MARK_COMMA].digits, as[MARK_COMMA].places).text);
}
