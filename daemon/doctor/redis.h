/* Examines the Redis primary and, under Sentinel, the replicas that may take its place. */
#pragma once

#include "daemon/doctor/visit.h"

/* Sets `redis`, if there is a primary that locks can be kept on. */
void redis_examine(visit *self);
