#include <stdlib.h>

#include "client/cli/ledger/file/accept.h"
#include "client/cli/ledger/file/csv/header.h"
#include "client/cli/ledger/file/csv/shifts.h"
#include "client/cli/ledger/file/formats.h"
#include "common/memory.h"

typedef struct {
    intake *into;
    text_reader *text;
    unsigned width; /* of the header */
    shift_watch shifts;
    other_cell *others;

    cell_row row;
    uint64_t row_line; /* where the row began; 0 between rows */
    size_t row_bytes;
} table_reader;

static bool has_right_width(const table_reader *self)
{
    fault_list *faults = self->into->faults;
    unsigned count = self->row.count;
    for (unsigned number = self->width + 1; number <= count; number++) {
        if (cells_at(&self->row, number).size > 0)
            return faults_add(faults, (file_place){self->row_line, number, NULL},
                              "the row has more fields than the header's %u; a value that contains "
                              "the separator needs quotes",
                              self->width);
    }
    if (count < self->width && !self->text->ended)
        return faults_add(faults, (file_place){self->row_line, count, NULL},
                          "the file ends after %u of the row's %u fields; it may be cut off", count,
                          self->width);
    return true;
}

static void take_row(table_reader *self)
{
    intake *into = self->into;
    if (self->row.text.size == 0 || !has_right_width(self))
        return;
    shifts_see_row(&self->shifts, &self->row, self->row_line);
    if (self->text->number > self->row_line)
        shifts_check_quotes(&self->shifts, &self->row, self->row_line);

    raw_row raw = {.line = self->row_line, .others = self->others};
    for (field which = 0; which < FIELD_COUNT; which++) {
        unsigned number = into->numbers[which];
        raw.cells[which] = cells_at(&self->row, number);
        raw.from[which] = number ? into->columns.all[number - 1] : NULL;
    }
    for (unsigned i = 0; i < MIN(self->row.count, self->width); i++) {
        other_cell cell = {into->columns.all[i], {NULL, 0}};
        if (cell.column->unread && (cell.text = cells_at(&self->row, i + 1)).size > 0)
            self->others[raw.other_count++] = cell;
    }
    accept_row(into, &raw);
}

static file_place current_place(const table_reader *self)
{
    file_place place = {self->row_line, self->row.count + 1, NULL};
    for (field i = 0; i < FIELD_COUNT; i++) {
        if (self->into->numbers[i] == place.column)
            place.field = field_name(i);
    }
    return place;
}

static bool feed_line(table_reader *self)
{
    const buffer *line = &self->text->line;
    if (!self->row_line) {
        if (span_trim(buffer_text(line), line->size).size == 0)
            return true;
        cells_clear(&self->row);
        self->row_line = self->text->number;
        self->row_bytes = 0;
    }
    self->row_bytes += line->size + 1;
    if (self->row_bytes > TEXT_LONGEST_LINE)
        return faults_add(self->into->faults, current_place(self),
                          "a quoted field opens here and is not closed within 1 MiB");
    row_state state = cells_feed(&self->row, line);
    if (state == ROW_WHOLE)
        take_row(self);
    if (state == ROW_STRAY_QUOTE)
        faults_add(
            self->into->faults, current_place(self),
            "a quote is out of place; put the whole field in quotes, and double those inside it");
    if (state != ROW_OPEN)
        self->row_line = 0;
    return true;
}

void read_delimited(text_reader *text, intake *into)
{
    table_reader self = {.into = into, .text = text};
    uint64_t header_line = header_find(text, into, &self.row);
    if (!header_line)
        return;
    self.width = self.row.count;
    self.shifts = (shift_watch){.into = into, .width = self.width};
    self.others = xcalloc(self.width, sizeof *self.others);
    shifts_check_quotes(&self.shifts, &self.row, header_line);

    bool going = true;
    while (going && text_next_line(text))
        going = feed_line(&self);
    if (going && !text->failed && self.row_line)
        faults_add(into->faults, current_place(&self),
                   "the file ends inside a quoted field; it is cut off, or a quote is missing");
    shifts_finish(&self.shifts);
    cells_free(&self.row);
    free(self.others);
}
