/* What a heading says about its column. */
#pragma once

#include "client/cli/ledger/file/options.h"
#include "client/cli/ledger/file/words/currency.h"

/* How to take the column's values if it is ignored. */
typedef enum {
    KIND_OTHER,
    KIND_DIRECTION, /* "Dr/Cr": every value is a direction */
    KIND_TYPE,      /* "Transaction type": its labels may be directions */
    KIND_CATEGORY,  /* "Customer type", "Tax code" */
    KIND_STATUS,
    KIND_CARD,      /* "Payment method": "credit" is a kind of card there */
    KIND_METHOD,    /* "Channel": "transfer" is a way to pay there */
    KIND_UNRELATED, /* "Country": "CR" is no credit there */
    KIND_PROSE,
    KIND_DATE,
    KIND_QUANTITY, /* its numbers are not account ids */
    KIND_NET,      /* nor are these, and their signs may be directions */
    KIND_CURRENCY,
    KIND_PAYER,
    KIND_RECEIVER,          /* "Payee": it may hold a mere name */
    KIND_RECEIVING_ACCOUNT, /* "Destination account" */
    KIND_DEBIT,             /* "Withdrawals", "Is debit" */
    KIND_CREDIT,
    KIND_VOID,
    KIND_PENDING,
    KIND_SETTLED, /* "Captured" */
    KIND_AMOUNT,
    KIND_COUNT
} column_kind;

typedef struct {
    field means;
    bool names_payer; /* "From", and not just "Account" */
    bool own_letters; /* under "Deposit/Withdrawal", D is no debit */
    bool firmly;      /* else only if no other column of the file firmly means the same */
    column_kind kind;

    /* If it is taken for the amount: */
    bool speaks_of_credit;
    bool has_currency;
    currency currency;
    bool minor_units;
    bool multiples;
} heading;

heading heading_read(text_span text);

/* Whether `given`, from an option, is this heading but for its case and its runs of spaces. */
bool heading_is(text_span text, const char *given);
