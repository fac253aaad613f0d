/* libcsv gets one line at a time, so that every fault has a line. It runs in strict mode, because
 * a stray quote would otherwise swallow the rows after it without a word. */
#include "client/cli/ledger/file/formats.h"

#include <csv.h>
#include <string.h>

#include "common/memory.h"

enum { MOST_TITLE_LINES = 100 };

typedef struct {
    struct csv_parser parser;
    intake *into;
    text_reader *text;
    unsigned width; /* of the header */

    uint64_t row_line; /* where the row began; 0 between rows */
    size_t row_bytes;
    unsigned column; /* how many cells it has so far */
    unsigned first_surplus;
    bool blank;
    buffer cells[FIELD_COUNT];
} table_reader;

static int is_space(unsigned char letter)
{
    return letter == ' ';
}

static void start_parser(struct csv_parser *parser, unsigned char delimiter)
{
    if (csv_init(parser, CSV_STRICT | CSV_STRICT_FINI) != 0)
        out_of_memory();
    csv_set_delim(parser, delimiter);
    csv_set_space_func(parser, is_space);
}

/* ---- The header ---- */

typedef struct {
    unsigned width;
    unsigned columns[FIELD_COUNT];
    unsigned repeated_column;
    field repeated;
    intake *into; /* NULL while the line is only being tried */
} header;

static void on_heading(void *bytes, size_t size, void *context)
{
    header *self = context;
    text_span heading = text_trim(bytes, size);
    field meaning = field_of_heading(heading);
    self->width++;
    if (meaning == FIELD_COUNT) {
        if (self->into)
            intake_ignore_column(self->into, heading);
    } else if (self->columns[meaning]) {
        self->repeated = meaning;
        self->repeated_column = self->width;
    } else {
        self->columns[meaning] = self->width;
    }
}

static header parse_header(const buffer *line, unsigned char delimiter, intake *into)
{
    header found = {.into = into};
    struct csv_parser parser;
    start_parser(&parser, delimiter);
    if (csv_parse(&parser, line->data, line->size, on_heading, NULL, &found) != line->size ||
        csv_fini(&parser, on_heading, NULL, &found) != 0)
        found = (header){0};
    csv_free(&parser);
    return found;
}

static bool adopt_header(table_reader *self, unsigned char delimiter)
{
    header found = parse_header(&self->text->line, delimiter, self->into);
    if (found.repeated_column)
        return faults_add(self->into->faults,
                          (file_place){self->text->number, found.repeated_column, NULL},
                          "this and column %u both mean '%s'; rename or remove one",
                          found.columns[found.repeated], field_name(found.repeated));
    memcpy(self->into->columns, found.columns, sizeof found.columns);
    self->width = found.width;
    start_parser(&self->parser, delimiter);
    return true;
}

static bool find_header(table_reader *self)
{
    text_reader *text = self->text;
    uint64_t line = text->number;
    const char *cause = text->line.data[strspn(text->line.data, " \t")] == '['
                            ? "this looks like a JSON array; write one object a line, as "
                              "`jq -c '.[]'` does"
                            : "there is no header with the columns account and amount";
    bool near_miss = false;
    do {
        for (const char *delimiter = ",;\t|"; *delimiter; delimiter++) {
            header found = parse_header(&text->line, (unsigned char)*delimiter, NULL);
            if (found.columns[FIELD_ACCOUNT] && found.columns[FIELD_AMOUNT])
                return adopt_header(self, (unsigned char)*delimiter);
            if (!near_miss && (found.columns[FIELD_ACCOUNT] || found.columns[FIELD_AMOUNT])) {
                near_miss = true;
                line = text->number;
                cause = found.columns[FIELD_ACCOUNT] ? "the header has no column named amount"
                                                     : "the header has no column named account";
            }
        }
    } while (text->number < MOST_TITLE_LINES && text_next_line(text));
    return !text->failed && faults_add(self->into->faults, (file_place){.line = line}, "%s", cause);
}

/* ---- Rows ---- */

static void begin_row(table_reader *self)
{
    self->row_line = self->text->number;
    self->row_bytes = 0;
    self->column = self->first_surplus = 0;
    self->blank = true;
    for (size_t i = 0; i < FIELD_COUNT; i++)
        buffer_clear(&self->cells[i]);
}

static void on_cell(void *bytes, size_t size, void *context)
{
    table_reader *self = context;
    text_span cell = text_trim(bytes, size);
    self->column++;
    if (cell.size == 0)
        return;
    self->blank = false;
    if (self->column > self->width && !self->first_surplus)
        self->first_surplus = self->column;
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        if (self->into->columns[i] == self->column)
            buffer_append(&self->cells[i], cell.start, cell.size);
    }
}

static bool has_right_width(const table_reader *self)
{
    fault_list *faults = self->into->faults;
    if (self->first_surplus)
        return faults_add(faults, (file_place){self->row_line, self->first_surplus, NULL},
                          "the row has more fields than the header's %u; a value that contains "
                          "the separator needs quotes",
                          self->width);
    if (self->column < self->width && !self->text->ended)
        return faults_add(faults, (file_place){self->row_line, self->column, NULL},
                          "the file ends after %u of the row's %u fields; it may be cut off",
                          self->column, self->width);
    return true;
}

static void on_row(int terminator, void *context)
{
    (void)terminator;
    table_reader *self = context;
    if (!self->blank && has_right_width(self)) {
        raw_row raw = {.line = self->row_line};
        for (size_t i = 0; i < FIELD_COUNT; i++)
            raw.cells[i] = (text_span){buffer_text(&self->cells[i]), self->cells[i].size};
        intake_add(self->into, &raw);
    }
    self->row_line = 0;
}

static file_place current_place(const table_reader *self)
{
    file_place place = {self->row_line, self->column + 1, NULL};
    for (field i = 0; i < FIELD_COUNT; i++) {
        if (self->into->columns[i] == place.column)
            place.field = field_name(i);
    }
    return place;
}

static bool feed_line(table_reader *self)
{
    buffer *line = &self->text->line;
    if (!self->row_line && text_trim(buffer_text(line), line->size).size == 0)
        return true;
    if (!self->row_line)
        begin_row(self);
    buffer_puts(line, "\n");
    self->row_bytes += line->size;
    if (self->row_bytes > TEXT_LONGEST_LINE)
        return faults_add(self->into->faults, current_place(self),
                          "a quoted field opens here and is not closed within 1 MiB");
    if (csv_parse(&self->parser, buffer_text(line), line->size, on_cell, on_row, self) ==
        line->size)
        return true;

    faults_add(
        self->into->faults, current_place(self),
        "a quote is out of place; put the whole field in quotes, and double those inside it");
    unsigned char delimiter = csv_get_delim(&self->parser);
    csv_free(&self->parser);
    start_parser(&self->parser, delimiter);
    self->row_line = 0;
    return true;
}

void read_delimited(text_reader *text, intake *into)
{
    table_reader self = {.into = into, .text = text};
    if (!find_header(&self))
        return;
    bool going = true;
    while (going && text_next_line(text))
        going = feed_line(&self);
    if (going && !text->failed && self.row_line)
        faults_add(into->faults, current_place(&self),
                   "the file ends inside a quoted field; it is cut off, or a quote is missing");
    csv_free(&self.parser);
    for (size_t i = 0; i < FIELD_COUNT; i++)
        buffer_free(&self.cells[i]);
}
