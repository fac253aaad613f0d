/* The columns of a table, or the members of a file's JSON objects, and what each is taken for. */
#pragma once

#include "client/cli/ledger/file/column/heading.h"
#include "common/buffer.h"

typedef struct {
    char *name;      /* on one line; "" if it has none */
    unsigned number; /* from 1; 0 in JSON */
    uint32_t index;  /* in its column_set */
    heading heading;
    field chosen;              /* by --column */
    bool dismissed;            /* the user has said that it means nothing */
    bool unread;               /* some row's job was made without it */
    struct evidence *evidence; /* of those rows; NULL while all were empty here */
} column;

/* Starts with only `options`. */
typedef struct {
    const job_file_options *options;
    column **all;
    size_t count;
} column_set;

/* Applies the options to it. The pointer stays valid until columns_free. */
column *columns_add(column_set *self, text_span name, unsigned number);
void columns_free(column_set *self);

/* Whether the value of an option, a heading or #N, names this column. */
bool column_is(const column *self, const char *given);
/* The first column that it names, or NULL. */
const column *columns_find(const column_set *self, const char *given);

/* Which field the column would be taken for, and how surely: of the columns that claim a field, the
 * one with the highest rank has it. Rank 0 is no claim. */
typedef struct {
    field which;
    int rank;
} claim;

claim column_claim(const column *self);

typedef struct {
    char text[200];
} column_words;

/* For a message: 'Type', or "number 4" if it has no name. */
column_words column_title(const column *self);
/* For an option on a shell's command line: Type, 'Payment type' or '#4'. */
column_words column_argument(const column_set *self, const column *which);
