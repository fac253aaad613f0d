#include "client/cli/ledger/submission/total.h"

#include <inttypes.h>
#include <stdio.h>

#define LIMB UINT64_C(1000000000000000000)

static uint64_t power_of_ten(unsigned exponent)
{
    uint64_t power = 1;
    while (exponent-- > 0)
        power *= 10;
    return power;
}

void total_add(total *self, decimal amount, unsigned places)
{
    uint64_t one = power_of_ten(amount.places);
    self->count++;
    self->places = MAX(self->places, MAX(places, amount.places));
    self->limbs[0] += (uint64_t)amount.digits % one * (LIMB / one);
    self->limbs[1] += (uint64_t)amount.digits / one;
    for (size_t i = 0; i < 2; i++) {
        self->limbs[i + 1] += self->limbs[i] / LIMB;
        self->limbs[i] %= LIMB;
    }
}

total_text total_format(const total *self)
{
    total_text out;
    int size = self->limbs[2] ? snprintf(out.text, sizeof out.text, "%" PRIu64 "%018" PRIu64,
                                         self->limbs[2], self->limbs[1])
                              : snprintf(out.text, sizeof out.text, "%" PRIu64, self->limbs[1]);
    snprintf(out.text + size, sizeof out.text - (size_t)size, ".%018" PRIu64, self->limbs[0]);
    out.text[(size_t)size + (self->places ? 1 + MIN(self->places, 18U) : 0)] = '\0';
    return out;
}
