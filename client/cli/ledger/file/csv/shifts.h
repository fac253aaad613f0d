/* Rows that are well-formed CSV and still have two readings, because a quote is missing: a
 * delimiter that was meant as text, or a line end that was not. */
#pragma once

#include "client/cli/ledger/file/csv/cells.h"
#include "client/cli/ledger/file/intake.h"

typedef struct {
    uint64_t line; /* 0: none */
    excerpt amount;
    excerpt next;
} shifted_row;

/* Starts with only `into` and `width`. */
typedef struct {
    intake *into;
    unsigned width; /* of the header */

    unsigned narrowest;
    unsigned widest;
    bool trailing_is_habit; /* a row that is surely not split has surplus empty cells */
    bool next_has_text;     /* the column after the amounts does, in some row */
    bool some_unsplit;
    bool next_is_filled;    /* in such a row */
    shifted_row split_wide; /* the amount and the next cell make one number */
    shifted_row split_fitting;
    shifted_row pushed; /* the next cell could be the amount, pushed along by an earlier split */
    shifted_row stray;
} shift_watch;

void shifts_see_row(shift_watch *self, const cell_row *row, uint64_t line);
/* Adds a fault if a quoted cell, of a row or of the header, contains what looks like a row. */
void shifts_check_quotes(const shift_watch *self, const cell_row *row, uint64_t line);
/* Adds the faults that only the whole table shows. */
void shifts_finish(const shift_watch *self);
