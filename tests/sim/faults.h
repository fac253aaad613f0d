/* What goes wrong, and when. Faults come alone, with calm between them, or in storms. */
#pragma once

#include "tests/sim/world.h"

void faults_start(world *cluster);
