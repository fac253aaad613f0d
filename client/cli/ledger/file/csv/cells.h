/* One row of a table, put together from its lines. libcsv gets one line at a time, so that every
 * fault has a line. It runs in strict mode, because a stray quote would otherwise swallow the rows
 * after it without a word. */
#pragma once

#include <csv.h>

#include "client/cli/ledger/file/span.h"
#include "common/buffer.h"

typedef struct {
    struct csv_parser parser;
    char delimiter;
    buffer text;
    size_t *ends;
    unsigned count;
    unsigned capacity;
    bool whole;
} cell_row;

typedef enum {
    ROW_WHOLE,
    ROW_OPEN,        /* the line ends inside quotes */
    ROW_STRAY_QUOTE, /* in the cell after the last one counted */
} row_state;

void cells_start(cell_row *self, char delimiter);
void cells_free(cell_row *self);

/* Drops the row so far, whatever its state. */
void cells_clear(cell_row *self);
/* `line` has no line end. */
row_state cells_feed(cell_row *self, const buffer *line);
/* From 1, and trimmed. Empty for 0 and past the last. */
text_span cells_at(const cell_row *self, unsigned number);
