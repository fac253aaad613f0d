/* An exact sum of any number of amounts. Starts as {0}. */
#pragma once

#include "common/amount.h"

typedef struct {
    uint64_t count;
    uint64_t limbs[3]; /* base 10^18: the fraction, then the whole part from its low end */
    unsigned places;
} total;

/* `places` is how many decimal places the sum should show at least. */
void total_add(total *self, decimal amount, unsigned places);

typedef struct {
    char text[64];
} total_text;

total_text total_format(const total *self);
