/* Every true cycle of waits is broken, by its one victim, and no other wait is.
 *
 * It shares nothing with the daemon's search, and reads no pin. It sees all of Redis at one moment,
 * and knows from the program who holds what while it waits. */
#pragma once

#include "tests/sim/judge/claims.h"

/* At each step, before the view of Redis is refreshed, and after. */
void deadlocks_pass_time(roll *all);
void deadlocks_review(roll *all);

void check_deadlock_ends(claim *self);
/* Its client has been told to give up. */
void check_deadlock_was_true(const claim *self);
