/* Finds each partition in a Redis Cluster, and examines its primary and that one's replicas. */
#pragma once

#include "daemon/doctor/census.h"

/* Fills in the visit's partitions and servers. */
void partitions_examine(visit *self, const census *all);
