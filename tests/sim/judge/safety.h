/* P1 to P3, which no fault excuses. */
#pragma once

#include "tests/sim/judge/claims.h"

void check_one_holder(const roll *all);
void check_told_in_time(const claim *self);
void check_token_rises(const claim *self, uint64_t token);
