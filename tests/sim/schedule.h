/* When things go wrong. Faults come alone, with calm between them, or in storms. */
#pragma once

#include "tests/sim/world.h"

void schedule_start(world *cluster);
