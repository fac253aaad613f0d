/* Amounts as people write them, with thousands separators and either decimal mark. */
#pragma once

#include "client/cli/ledger/file/span.h"
#include "client/cli/ledger/file/spool.h"

/* An amount of zero or more, read with `mark` as the decimal mark. Separators must group the digits
 * properly, so "12,50" has only one reading and "1,234" has two. `why` may be NULL. */
bool number_read(text_span text, decimal_mark mark, decimal *out, failure *why) MUST_CHECK;

/* A JSON number. Its exponent is taken, since a program wrote it and not a spreadsheet's display.
 */
bool number_read_json(text_span text, decimal *out, failure *why) MUST_CHECK;

/* True for text such as 1.23457E+15, which is what a spreadsheet makes of a long run of digits. */
bool number_is_scientific(text_span text);

/* True if the text is an amount under either mark, with or without a minus or a currency. */
bool number_is_amount(text_span text);
