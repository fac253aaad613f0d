/* A table's contents, for the terminal and the page to show alike. */
#pragma once

#include <stdbool.h>

#include "client/coordinator/base/terminal.h"
#include "common/buffer.h"
#include "common/config/table.h"

typedef struct {
    char *text;
    tone tone;
} grid_cell;

/* The first row has the headings. A row whose first cell is TONE_STRONG heads the rows below it. */
typedef struct {
    char id[32];
    char title[80];
    char *note;
    buffer alignment; /* 'l' or 'r' for each column */
    grid_cell *cells;
    size_t count;
    text_list footnotes;
} grid;

void grid_add_column(grid *self, char alignment, const char *heading);
void grid_add(grid *self, tone colour, const char *format, ...) PRINTF_LIKE(3, 4);
void grid_add_divider(grid *self, const char *text);

void grid_print(const grid *self);
void grid_free(grid *self);
