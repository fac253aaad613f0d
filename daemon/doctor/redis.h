/* Examines each Redis primary and, under Sentinel or in a cluster, the replicas that may take its
 * place. */
#pragma once

#include "daemon/doctor/visit.h"

/* Sets the primary of each partition that has one on which locks can be kept. */
void redis_examine(visit *self);
