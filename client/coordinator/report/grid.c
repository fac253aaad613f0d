#include "client/coordinator/report/grid.h"

#include <stdlib.h>

#include "client/cli/kit/output.h"
#include "common/memory.h"

void grid_add_column(grid *self, char alignment, const char *heading)
{
    buffer_append(&self->alignment, &alignment, 1);
    grid_add(self, TONE_PLAIN, "%s", heading);
}

void grid_add(grid *self, tone colour, const char *format, ...)
{
    buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    self->cells = xrealloc(self->cells, self->count + 1, sizeof *self->cells);
    self->cells[self->count++] = (grid_cell){xstrdup(buffer_text(&text)), colour};
    buffer_free(&text);
}

void grid_add_divider(grid *self, const char *text)
{
    grid_add(self, TONE_STRONG, "%s", text);
    while (self->count % self->alignment.size != 0)
        grid_add(self, TONE_PLAIN, "%s", "");
}

void grid_print(const grid *self)
{
    printf("\n%s\n", paint(TONE_STRONG, self->title).text);
    if (self->note)
        print_wrapped("", self->note);
    putchar('\n');
    text_table table = {
        .alignment = buffer_text(&self->alignment), .has_headings = true, .compares_rows = true};
    for (size_t i = 0; i < self->count; i++)
        text_table_cell(&table, "%s", paint(self->cells[i].tone, self->cells[i].text).text);
    text_table_print(&table, stdout);
    if (self->footnotes.count)
        putchar('\n');
    for (size_t i = 0; i < self->footnotes.count; i++)
        print_wrapped("  * ", self->footnotes.items[i]);
}

void grid_free(grid *self)
{
    for (size_t i = 0; i < self->count; i++)
        free(self->cells[i].text);
    free(self->cells);
    free(self->note);
    text_list_free(&self->footnotes);
    buffer_free(&self->alignment);
}
