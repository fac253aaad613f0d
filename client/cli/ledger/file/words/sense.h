/* What the words and codes of banks, payment services and spreadsheets say about a row. */
#pragma once

#include "client/cli/ledger/file/words/lexicon.h"

enum {
    SENSE_DEBIT = 1 << 0,
    SENSE_CREDIT = 1 << 1,
    SENSE_TRANSFER = 1 << 2,
    SENSE_DIRECTION = SENSE_DEBIT | SENSE_CREDIT | SENSE_TRANSFER,
    /* With a direction: */
    SENSE_CODE = 1 << 3,  /* so short that it has other uses, as "C" and "in" do */
    SENSE_LOOSE = 1 << 4, /* it depends on whose side the file takes, as "refund" does */

    SENSE_VOID = 1 << 5, /* the payment is not to be made */
    SENSE_PENDING = 1 << 6,
    SENSE_TOTAL = 1 << 7,
    SENSE_MINOR_UNIT = 1 << 8,
    SENSE_MULTIPLE = 1 << 9, /* thousands, millions, percent */
    SENSE_BLANK = 1 << 10,   /* stands for an empty cell */
    SENSE_NO = 1 << 11,
    SENSE_YES = 1 << 12,

    /* Only as a whole cell: "Income tax" is no income. */
    SENSE_ALONE = 1 << 13,
    /* Each is money out by itself. In one column, they are a debt and its settlement. */
    SENSE_PAYMENT = 1 << 14,
    SENSE_BILL = 1 << 15,
};

/* Of one word of a phrase. */
unsigned sense_of_word(text_span word);
/* Of a whole cell, which `words` was read from. */
unsigned sense_of_cell(text_span cell, const phrase *words);
/* What a label such as "ACH credit", "Wallet top-up" or "payment_failed" suggests: by any of its
 * words, or only by its end. A direction is SENSE_LOOSE, and SENSE_CODE as well if it rests on a
 * word as common as "received". */
unsigned sense_within(const phrase *words, bool only_end);
/* As "Partial refund", "Refund for order 12" and "Credit note 17" do, even in free text. */
bool sense_names_a_refund(const phrase *words);
/* As "Total June", "acme subtotal" and SAP's "*" do. */
bool sense_names_a_total(text_span cell, const phrase *words);
