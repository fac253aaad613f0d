/* The order in which people see a study's strategies. JSON keeps the study's own. */
#pragma once

#include "client/coordinator/compare/study.h"

/* The index of the strategy that is shown at `place`. If the study has both leases, they stand side
 * by side where the strategies for real accounts end, since only the token tells them apart. */
size_t order_at(const study *results, size_t place);
