/* Exact decimal amounts. Nothing here rounds, and no floating point is involved. */
#pragma once

#include <stdint.h>

#include "common/failure.h"

enum { AMOUNT_MAX_SCALE = 18 };

/* digits / 10^places, with the fewest places possible, so equal amounts have equal fields. */
typedef struct {
    int64_t digits;
    unsigned places;
} decimal;

/* Digits with an optional point, as in "12.50". Zero is accepted. */
bool amount_parse(const void *text, size_t size, decimal *out, failure *why) MUST_CHECK;
/* The same, but zero is refused. */
bool amount_parse_positive(const void *text, size_t size, decimal *out, failure *why) MUST_CHECK;

/* In the smallest unit of an account with `scale` decimal places. `why` may be NULL. */
bool amount_to_units(decimal amount, unsigned scale, int64_t *out, failure *why) MUST_CHECK;
decimal amount_of_units(int64_t units, unsigned scale);
bool amount_equal(decimal a, decimal b);

typedef struct {
    char text[24];
} amount_text;

/* With exactly `scale` decimal places. */
amount_text amount_format(int64_t units, unsigned scale);
