/* A row as a format's reader finds it, and what is known of the file from the rows so far. */
#pragma once

#include "client/cli/ledger/file/amounts.h"
#include "client/cli/ledger/file/column/columns.h"
#include "client/cli/ledger/file/column/mentions.h"

typedef struct {
    column *column;
    text_span text;
} other_cell;

typedef struct {
    uint64_t line;
    text_span cells[FIELD_COUNT];    /* empty where absent */
    const column *from[FIELD_COUNT]; /* NULL where absent */
    const other_cell *others;        /* of the ignored columns, those that are not empty */
    size_t other_count;
    bool json;         /* names are exact, since no spreadsheet has had them */
    bool plain_amount; /* a JSON number: its decimal mark is a point */
} raw_row;

enum { LINES_NAMED = 10 };

typedef struct {
    uint64_t count;
    uint64_t first[LINES_NAMED];
} line_list;

void line_list_add(line_list *self, uint64_t line);

typedef struct {
    const job_file_options *options;
    FILE *spool;
    fault_list *faults;
    amount_reader amounts;
    column_set columns;
    mention_list mentions;

    /* Set by the format's reader. */
    unsigned numbers[FIELD_COUNT]; /* of the fields' columns, from 1; 0 if absent or unnumbered */
    const column *outcome;         /* the status column, if this is a file of --results */
    line_list titles;              /* lines above the header */
    bool items_for_lines;          /* a JSON array has several items on a line */

    uint64_t rows;
    uint64_t keyed;
    line_list keyless; /* an opening is neither */
    uint64_t openings;
    uint64_t legs;
    uint64_t multis;
    bool has_keyless_multi;
    uint64_t stranded_key_line; /* of a skipped row that gave its key to no other */
    job_row last_marked;        /* the row before, if it is in a multi; else its mark is empty */
    line_list zeros;            /* skipped, and not among `rows` */
    uint64_t implied;           /* rows that name neither an operation nor a receiver */
    uint8_t fewest_details;     /* of any row without a key */
    uint8_t most_details;
    uint64_t labelled;         /* rows that call themselves a total */
    uint64_t escaped;          /* rows with a name that escape_undo would change */
    const column *minor_units; /* the amounts' column, if its heading says cents */
    const column *checked;     /* the amounts' column, once its heading is checked */
} intake;

file_place intake_place(const intake *self, uint64_t line, field which);
