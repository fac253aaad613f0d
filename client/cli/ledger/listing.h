/* Prints a list of any length as it arrives, as a table, as CSV or as one JSON document. */
#pragma once

#include "client/cli/kit/output.h"
#include "client/cli/kit/verb.h"

typedef struct {
    const char *name; /* of the list in JSON */
    const char *headings;
    const char *alignment;
    const char *csv_header; /* if set, the caller prints lines of CSV in place of a table */
    int64_t limit;          /* 0: none */

    const invocation *call;
    text_table table;
    int64_t count;
    bool more;
    char last[BATON_KEY_SIZE];
} listing;

option listing_limit_option(listing *self);

/* Makes room for an item, which --after would name as `cursor`. False once the limit is reached.
 * The caller then adds a row to `table`, or with --json calls listing_print. */
bool listing_next(listing *self, const char *cursor) MUST_CHECK;
/* Frees `item`. */
void listing_print(const listing *self, json_object *item);

/* Returns the exit code. */
int listing_end(listing *self, baton_status status);
