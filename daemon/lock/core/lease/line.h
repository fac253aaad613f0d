/* This daemon's waiters for one set of names, and the poll that they share. Pub/sub may drop a
 * notice, a dead holder sends none, and neither do other libraries. */
#pragma once

#include "daemon/lock/core/lease/state.h"

void line_join(lease *waiter, int64_t poll_in_ms);
/* Accepts a lease that is in none. */
void line_leave(lease *waiter);
