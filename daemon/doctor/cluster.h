/* Examines a Redis Cluster as a whole: who is in it, what it can lose, and how it is set. */
#pragma once

#include "daemon/doctor/census.h"

/* False if no partition can be examined. */
bool cluster_examine(visit *self, const census *all);
