/* A spreadsheet runs a cell that starts like a formula, in quotes or not. After an apostrophe it is
 * text. The same mark protects what the reader would drop or refuse: spaces at either end, and
 * 1E+15. A name that has the mark already gets another, so the original can always be told. */
#include "client/cli/ledger/file/escape.h"

#include <csv.h>
#include <string.h>

#include "client/cli/ledger/file/number.h"

static bool needs_closing(text_span name)
{
    while (name.size > 0 && name.start[name.size - 1] == '\'')
        name.size--;
    text_span trimmed = span_trim(name.start, name.size);
    return name.size > 0 &&
           (trimmed.size == 0 || trimmed.start + trimmed.size < name.start + name.size);
}

static bool needs_opening(text_span name)
{
    return name.size > 0 &&
           (strchr("=+-@'", name.start[0]) || needs_closing(name) || number_is_scientific(name) ||
            span_trim(name.start, name.size).start != name.start);
}

size_t escape_name(text_span name, char out[ESCAPED_SIZE])
{
    size_t size = 0;
    if (needs_opening(name))
        out[size++] = '\'';
    memcpy(out + size, name.start, name.size);
    size += name.size;
    if (needs_closing(name))
        out[size++] = '\'';
    out[size] = '\0';
    return size;
}

text_span escape_undo(text_span cell)
{
    if (cell.size < 2 || cell.start[0] != '\'')
        return cell;
    text_span name = {cell.start + 1, cell.size - 1};
    if (needs_closing(name) && name.start[name.size - 1] == '\'')
        name.size--;
    return needs_opening(name) ? name : cell;
}

void escape_append_cell(buffer *out, const char *name, const char *ending)
{
    char cell[ESCAPED_SIZE];
    char quoted[2 * ESCAPED_SIZE + 2];
    size_t size = escape_name(span_of(name), cell);
    if (strpbrk(cell, ",;\" "))
        buffer_append(out, quoted, csv_write(quoted, sizeof quoted, cell, size));
    else
        buffer_append(out, cell, size);
    buffer_puts(out, ending);
}
