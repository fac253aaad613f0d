/* A table that is too wide gives up, in this order: its empty columns, headings and prose on one
 * line, and at last one line for each row. It never gives up a character of a value. */
#include "client/cli/kit/table.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/screen.h"
#include "common/display.h"
#include "common/memory.h"

enum { MOST_COLUMNS = 32, GAP = 2, INDENT = 4, LEAST_PROSE = 20 };

typedef struct {
    size_t index;
    char alignment;
    int full;  /* with everything on one line */
    int least; /* with its heading and its prose broken */
    int width; /* as it is printed */
    bool is_empty;
} column;

typedef struct {
    const text_table *table;
    FILE *stream;
    int width;
    size_t first_row;
    size_t rows;
    column columns[MOST_COLUMNS];
    size_t count;
} layout;

text_table text_table_start(const char *headings, const char *alignment)
{
    text_table table = {.alignment = alignment, .has_headings = true};
    for (const char *at = headings; at;) {
        int length = (int)strcspn(at, "|");
        text_table_cell(&table, "%.*s", length, at);
        at = at[length] ? at + length + 1 : NULL;
    }
    return table;
}

void text_table_cell(text_table *table, const char *format, ...)
{
    buffer cell = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&cell, format, arguments);
    va_end(arguments);
    buffer shown = {0};
    display_append(&shown, buffer_text(&cell));
    text_list_add(&table->cells, buffer_text(&shown));
    buffer_free(&shown);
    buffer_free(&cell);
}

/* ---- Measuring ---- */

static const char *cell_at(const layout *self, size_t row, const column *which)
{
    return self->table->cells.items[row * strlen(self->table->alignment) + which->index];
}

static bool is_heading(const layout *self, size_t row)
{
    return row == 0 && self->table->has_headings;
}

/* A script that cuts a line at an offset counts characters. */
static int width_of(const layout *self, const char *text)
{
    if (self->width)
        return screen_text_width(text);
    int characters = 0;
    for (const char *at = text; *at; at++)
        characters += (*at & 0xc0) != 0x80;
    return characters;
}

static int width_when_broken(const char *text, int width)
{
    text_list lines = screen_wrap(text, width);
    int widest = 0;
    for (size_t i = 0; i < lines.count; i++)
        widest = MAX(widest, screen_text_width(lines.items[i]));
    text_list_free(&lines);
    return widest;
}

static column measure(const layout *self, size_t index)
{
    column out = {.index = index, .alignment = self->table->alignment[index], .is_empty = true};
    for (size_t row = self->first_row; row < self->rows; row++) {
        const char *cell = cell_at(self, row, &out);
        int width = width_of(self, cell);
        out.full = MAX(out.full, width);
        if (is_heading(self, row))
            width = width_when_broken(cell, 1);
        else if (self->width && out.alignment == 'w')
            width = width_when_broken(cell, LEAST_PROSE);
        out.least = MAX(out.least, width);
        out.is_empty = out.is_empty && (!*cell || is_heading(self, row));
    }
    out.width = out.full;
    return out;
}

static int total_width(const column *columns, size_t count)
{
    int total = -GAP;
    for (size_t i = 0; i < count; i++)
        total += columns[i].width + GAP;
    return total;
}

/* Leaves out the empty columns, and makes the others as narrow as they can be. */
static void squeeze(layout *self)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        self->columns[i].width = self->columns[i].least;
        if (i == 0 || !self->columns[i].is_empty || self->rows == 1)
            self->columns[kept++] = self->columns[i];
    }
    self->count = kept;
}

/* At least `least` of them, also if they do not fit. */
static size_t count_fitting(const layout *self, const column *columns, size_t count, size_t least)
{
    while (count > least && total_width(columns, count) > self->width)
        count--;
    return count;
}

/* Prose has the first claim on the room that is left. */
static void relax(const layout *self, column *columns, size_t count)
{
    for (int pass = 0; pass < 2; pass++) {
        for (column *each = columns; each < columns + count; each++) {
            int room = MAX(self->width - total_width(columns, count), 0);
            int wish = each->full - each->width;
            if (pass == 0 ? each->alignment == 'w' : wish <= room)
                each->width += MIN(wish, room);
        }
    }
}

/* ---- Printing ---- */

/* Spaces are written only before text, so that no line ends in them. */
static void print_line(const layout *self, const column *columns, size_t count,
                       const char *const *texts)
{
    int owed = 0;
    for (size_t i = 0; i < count; i++) {
        int padding = MAX(columns[i].width - width_of(self, texts[i]), 0);
        bool right = columns[i].alignment == 'r';
        owed += right ? padding : 0;
        if (*texts[i]) {
            fprintf(self->stream, "%*s%s", owed, "", texts[i]);
            owed = 0;
        }
        owed += (right ? 0 : padding) + GAP;
    }
    fputc('\n', self->stream);
}

static void print_row(const layout *self, const column *columns, size_t count, size_t row)
{
    text_list lines[MOST_COLUMNS] = {0};
    size_t height = 1;
    for (size_t i = 0; i < count; i++) {
        const char *cell = cell_at(self, row, &columns[i]);
        bool may_break = is_heading(self, row) || columns[i].alignment == 'w';
        if (may_break && columns[i].width < columns[i].full)
            lines[i] = screen_wrap(cell, columns[i].width);
        else
            text_list_add(&lines[i], cell);
        height = MAX(height, lines[i].count);
    }
    for (size_t line = 0; line < height; line++) {
        const char *texts[MOST_COLUMNS];
        for (size_t i = 0; i < count; i++) {
            size_t above = is_heading(self, row) ? height - lines[i].count : 0;
            bool has_text = line >= above && line - above < lines[i].count;
            texts[i] = has_text ? lines[i].items[line - above] : "";
        }
        print_line(self, columns, count, texts);
    }
    for (size_t i = 0; i < count; i++)
        text_list_free(&lines[i]);
}

/* A value that needs lines of its own. */
static void print_long_value(const layout *self, const char *label, const char *value,
                             bool is_prose)
{
    char *lead = xprintf("%*s%s", INDENT, "", label);
    if (is_prose) {
        screen_print_wrapped(self->stream, self->width, lead, value);
    } else if (*label && INDENT + screen_text_width(value) <= self->width) {
        fprintf(self->stream, "%.*s\n%*s%s\n", (int)strlen(lead) - 1, lead, INDENT, "", value);
    } else {
        fprintf(self->stream, "%s%s\n", lead, value);
    }
    free(lead);
}

/* The columns from `first` on, as "HEADING: value", as many on a line as fit. */
static void print_folded(const layout *self, size_t first, size_t row)
{
    int used = 0;
    for (const column *each = self->columns + first; each < self->columns + self->count; each++) {
        const char *value = cell_at(self, row, each);
        if (!*value)
            continue;
        char *label =
            self->table->has_headings ? xprintf("%s: ", cell_at(self, 0, each)) : xstrdup("");
        int width = screen_text_width(label) + screen_text_width(value);
        if (used && used + GAP + width > self->width) {
            fputc('\n', self->stream);
            used = 0;
        }
        if (INDENT + width > self->width) {
            print_long_value(self, label, value, each->alignment == 'w');
        } else {
            fprintf(self->stream, "%*s%s%s", used ? GAP : INDENT, "", label, value);
            used += (used ? GAP : INDENT) + width;
        }
        free(label);
    }
    if (used)
        fputc('\n', self->stream);
}

static void print_by_rows(layout *self)
{
    size_t kept = self->count;
    if (self->width) {
        kept = count_fitting(self, self->columns, self->count, 1);
        relax(self, self->columns, kept);
    }
    for (size_t row = self->first_row; row < self->rows; row++) {
        print_row(self, self->columns, kept, row);
        if (!is_heading(self, row))
            print_folded(self, kept, row);
    }
}

static bool can_split(const layout *self)
{
    for (size_t i = 1; i < self->count; i++) {
        if (self->columns[0].width + GAP + self->columns[i].width > self->width)
            return false;
    }
    return self->table->compares_rows && self->count > 1;
}

static void print_split(const layout *self)
{
    for (size_t next = 1; next < self->count;) {
        column part[MOST_COLUMNS] = {self->columns[0]};
        memcpy(part + 1, self->columns + next, (self->count - next) * sizeof *part);
        size_t count = count_fitting(self, part, 1 + self->count - next, 2);
        relax(self, part, count);
        if (next > 1)
            fputc('\n', self->stream);
        for (size_t row = 0; row < self->rows; row++)
            print_row(self, part, count, row);
        next += count - 1;
    }
}

void text_table_print_within(text_table *table, FILE *stream, int width)
{
    size_t count = strlen(table->alignment);
    assert(count > 0 && count <= MOST_COLUMNS);
    layout self = {.table = table,
                   .stream = stream,
                   .width = width,
                   .first_row = table->continues && !width ? 1 : 0,
                   .rows = table->cells.count / count,
                   .count = count};
    for (size_t i = 0; i < count; i++)
        self.columns[i] = measure(&self, i);
    bool too_wide = width && total_width(self.columns, count) > width;
    if (too_wide)
        squeeze(&self);
    if (too_wide && can_split(&self))
        print_split(&self);
    else
        print_by_rows(&self);
    text_list_free(&table->cells);
}

void text_table_print(text_table *table, FILE *stream)
{
    text_table_print_within(table, stream, screen_width(stream));
}
