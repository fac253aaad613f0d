/* Checks each row that a format's reader finds, and spools it. */
#pragma once

#include "client/cli/ledger/file/spool.h"
#include "client/cli/ledger/file/text.h"

typedef enum {
    FIELD_ACCOUNT,
    FIELD_AMOUNT,
    FIELD_KEY,
    FIELD_OP,
    FIELD_TO,
    FIELD_COUNT /* also: a column that means nothing here */
} field;

/* Whatever its case, spacing and punctuation, as in "Account ID". */
field field_of_heading(text_span heading);
const char *field_name(field which);

typedef struct {
    uint64_t line;
    text_span cells[FIELD_COUNT]; /* empty where absent */
    bool json;                    /* names are exact, since no spreadsheet has had them */
    bool plain_amount;            /* a JSON number: its decimal mark is a point */
} raw_row;

/* The first amount that showed something about the decimal mark. */
typedef struct {
    uint64_t line;
    char text[48];
    decimal readings[MARK_COUNT];
} witness;

typedef struct {
    FILE *spool;
    fault_list *faults;
    bool mark_given;
    decimal_mark mark;
    unsigned columns[FIELD_COUNT]; /* from 1; 0 if absent or unnumbered */
    buffer ignored;                /* the headings of other columns, for a note */

    uint64_t rows;
    uint64_t keyless;
    uint64_t first_keyless_line;
    witness shows[MARK_COUNT];
    witness ambiguous;
} intake;

file_place intake_place(const intake *self, uint64_t line, field which);
void intake_ignore_column(intake *self, text_span heading);
void intake_add(intake *self, const raw_row *raw);
/* Settles `mark`, or adds a fault and returns false. */
bool intake_finish(intake *self) MUST_CHECK;
