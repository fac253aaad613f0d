/* The amounts of one file, which share a decimal mark and a currency. */
#pragma once

#include "client/cli/ledger/file/faults.h"
#include "client/cli/ledger/file/spool.h"
#include "client/cli/ledger/file/words/currency.h"

typedef enum {
    WRITTEN_BY_ANYONE,
    WRITTEN_BY_PROGRAM, /* "1.250" has a decimal point, unless other rows show a decimal comma */
    WRITTEN_AS_JSON_NUMBER,
} amount_style;

/* The first amount that showed something about the decimal mark. */
typedef struct {
    file_place place;
    excerpt text;
    decimal readings[MARK_COUNT];
} witness;

typedef struct {
    fault_list *faults;
    bool mark_given;
    decimal_mark mark;
    witness shows[MARK_COUNT];
    witness ambiguous;
    currency_watch currency;
} amount_reader;

/* `mark` is '.', ',' or 0. */
amount_reader amounts_new(fault_list *faults, char mark);

/* Each of these adds a fault if it returns false. */

bool amounts_read(amount_reader *self, text_span cell, amount_style style, file_place place,
                  decimal readings[MARK_COUNT]) MUST_CHECK;
bool amounts_are_in(amount_reader *self, const currency *seen, file_place place);
/* Settles `mark`. */
bool amounts_finish(amount_reader *self) MUST_CHECK;
