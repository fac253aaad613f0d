/* An aligned table. A pipe gets one line for each row, and a terminal a layout that fits it. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "common/config/table.h"

/* Cells are added row by row, and may contain colour sequences. */
typedef struct {
    /* For each column 'l' or 'r'; or 'w' for prose, the only kind that may break at its spaces. */
    const char *alignment;
    text_list cells;
    bool has_headings; /* in the first row */
    bool continues;    /* the table printed before it, so a pipe has had the headings */
    /* It is read down the columns, so one that is too wide becomes several, each with the first
     * column. Otherwise it is read by rows, and what does not fit goes under its row. */
    bool compares_rows;
} text_table;

/* `headings` are separated by '|'. */
text_table text_table_start(const char *headings, const char *alignment);
void text_table_cell(text_table *table, const char *format, ...) PRINTF_LIKE(2, 3);

/* These print the table and free it. `width` is as from screen_width. */
void text_table_print(text_table *table, FILE *stream);
void text_table_print_within(text_table *table, FILE *stream, int width);
