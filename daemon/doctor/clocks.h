/* Compares the stores' clocks with this host's: what they show, and how fast Redis's runs. */
#pragma once

#include "daemon/doctor/visit.h"

enum { CLOCK_SLACK_MS = 2000 }; /* by which clocks that are kept in step never differ */

/* Takes from a fraction of a second to a few, the more the further away Redis is. */
void clocks_examine(visit *self);
