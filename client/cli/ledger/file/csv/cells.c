#include "client/cli/ledger/file/csv/cells.h"

#include <stdlib.h>

#include "common/memory.h"

static int is_space(unsigned char letter)
{
    return letter == ' ';
}

static void start_parser(cell_row *self)
{
    if (csv_init(&self->parser, CSV_STRICT | CSV_STRICT_FINI) != 0)
        out_of_memory();
    csv_set_delim(&self->parser, (unsigned char)self->delimiter);
    csv_set_space_func(&self->parser, is_space);
}

void cells_start(cell_row *self, char delimiter)
{
    *self = (cell_row){.delimiter = delimiter, .whole = true};
    start_parser(self);
}

void cells_free(cell_row *self)
{
    csv_free(&self->parser);
    buffer_free(&self->text);
    free(self->ends);
}

void cells_clear(cell_row *self)
{
    if (!self->whole) {
        csv_free(&self->parser);
        start_parser(self);
    }
    buffer_clear(&self->text);
    self->count = 0;
    self->whole = true;
}

static void on_cell(void *bytes, size_t size, void *context)
{
    cell_row *self = context;
    text_span cell = span_trim(bytes, size);
    if (self->count == self->capacity) {
        self->capacity = MAX(2 * self->capacity, 16U);
        self->ends = xrealloc(self->ends, self->capacity, sizeof *self->ends);
    }
    if (cell.size > 0)
        buffer_append(&self->text, cell.start, cell.size);
    self->ends[self->count++] = self->text.size;
}

static void on_row(int terminator, void *context)
{
    (void)terminator;
    ((cell_row *)context)->whole = true;
}

row_state cells_feed(cell_row *self, const buffer *line)
{
    self->whole = false;
    if (csv_parse(&self->parser, buffer_text(line), line->size, on_cell, on_row, self) ==
            line->size &&
        csv_parse(&self->parser, "\n", 1, on_cell, on_row, self) == 1)
        return self->whole ? ROW_WHOLE : ROW_OPEN;
    if (csv_error(&self->parser) == CSV_ENOMEM)
        out_of_memory();
    return ROW_STRAY_QUOTE;
}

text_span cells_at(const cell_row *self, unsigned number)
{
    if (number == 0 || number > self->count)
        return (text_span){"", 0};
    size_t start = number > 1 ? self->ends[number - 2] : 0;
    return (text_span){buffer_text(&self->text) + start, self->ends[number - 1] - start};
}
