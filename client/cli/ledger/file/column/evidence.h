/* What the values of an ignored column say against the jobs that were made without it. verdict.h
 * weighs it once the whole column is known. */
#pragma once

#include "client/cli/ledger/file/column/columns.h"

/* How a row was taken. */
typedef struct {
    uint64_t line;
    baton_operation operation;
    bool stated;     /* the row names its operation itself */
    bool from_payer; /* its account stands under a heading such as "From" */
    bool zero;
    text_span amount;
} row_reading;

typedef enum {
    CLUE_OPPOSITE,       /* a word for another operation */
    CLUE_OPPOSITE_LABEL, /* a label that has one */
    CLUE_OPPOSITE_CODE,  /* a short code for one */
    CLUE_OPPOSITE_PROSE, /* free text that has one */
    CLUE_IMPLIED,        /* any value in a row that names neither operation nor receiver */
    CLUE_NO_DIRECTION,   /* a value that names none */
    CLUE_FLAGGED,        /* a value under a heading such as "Credit" or "Voided" */
    CLUE_PAYMENT,
    CLUE_BILL,
    CLUE_VOID,
    CLUE_PENDING,
    CLUE_TOTAL,
    CLUE_UNIT,
    CLUE_CURRENCY, /* a second one */
    CLUE_OTHER_AMOUNT,
    CLUE_SIGN_TURNS, /* a copy of the amount, signed the other way round than the first */
    CLUE_ACCOUNT,
    CLUE_ACCOUNT_NUMBER, /* one that any small number could equal by chance */
    CLUE_COUNT
} clue_kind;

typedef struct {
    uint64_t line; /* 0: there is none */
    excerpt text;
    baton_operation operation;
    bool zero;
    unsigned sense;
} clue;

/* What is counted among the cells. */
typedef enum {
    COUNT_CELLS, /* that are not blank */
    COUNT_DIRECTIONS,
    COUNT_PLAIN_DIRECTIONS, /* "debit", and not "fee" */
    COUNT_DEBITS,
    COUNT_IMPLIED,
    COUNT_PENDING,
    COUNT_TOTALS,
    COUNT_CURRENCIES,
    COUNT_KINDS
} count_kind;

enum { RECENT_CELLS = 8, SUSPECTS_KEPT = 5 };

/* Most columns have few values. One that comes again, in the same kind of row, brings no new clue.
 */
typedef struct {
    uint64_t hash;
    uint8_t counted; /* a bit for each count_kind */
    bool names_total;
    bool mentioned;
} recent_cell;

typedef struct evidence {
    clue first[CLUE_COUNT];
    excerpt suspects[SUSPECTS_KEPT]; /* distinct values, so that one cannot hide another */
    size_t suspect_count;
    uint64_t counts[COUNT_KINDS];
    recent_cell recent[RECENT_CELLS];
    recent_cell *latest;
    uint64_t copies;
    uint64_t small_numbers; /* that were looked up as accounts */
    uint64_t small_accounts;
    bool first_copy_agrees;
    bool has_sign[2]; /* some copy is plain; some is negative */
    bool refused;     /* the column has its fault */
    currency_watch currency;
    currency_sighting first_currency;
} evidence;

/* Takes a cell that is not empty. Returns true if it calls its row a total. */
bool evidence_add(column *into, text_span cell, const row_reading *row);
/* Only the latter, for any cell. */
bool evidence_names_total(text_span cell);

/* Whether the cell, the latest that evidence_add had, is worth looking up as an account's id. */
bool evidence_may_be_account(column *into, text_span cell) MUST_CHECK;
/* For such a cell, if it is one. */
void evidence_add_account(column *into, text_span cell, uint64_t line);
