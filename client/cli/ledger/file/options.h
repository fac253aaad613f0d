/* What the user says about how to read a job file. */
#pragma once

#include <baton.h>

#include "common/config/table.h"
#include "common/failure.h"

typedef enum {
    FIELD_ACCOUNT,
    FIELD_AMOUNT,
    FIELD_KEY,
    FIELD_OP,
    FIELD_TO,
    FIELD_MULTI, /* a mark that the rows of one multi share */
    FIELD_SCALE, /* of an account that is opened */
    FIELD_COUNT  /* also: a column that means nothing here */
} field;

/* NULL for FIELD_COUNT. */
const char *field_name(field which);

enum { MOST_OP_WORDS = 64 };

/* Starts as {0}, and borrows all its text. */
typedef struct {
    const char *name;                  /* rows without a key get one from this; may be NULL */
    const char *encoding;              /* NULL: detect it */
    char decimal_mark;                 /* '.', ',' or 0 to detect it */
    const char *headings[FIELD_COUNT]; /* of --column; NULL: go by the file's own */
    text_list ignored;
    bool no_totals;
    bool multi_by_key; /* a row's key is its mark too */

    bool op_given; /* for rows that name none and have no receiver */
    baton_operation op;
    struct {
        const char *word;
        size_t size;
        baton_operation means;
    } op_words[MOST_OP_WORDS];
    size_t op_word_count;
} job_file_options;

/* These take the value of --column, FIELD=HEADING, and of --op, [WORD=]OP. */
bool options_add_column(job_file_options *self, const char *text, failure *why) MUST_CHECK;
bool options_add_op(job_file_options *self, const char *text, failure *why) MUST_CHECK;
