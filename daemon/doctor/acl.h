/* Tries every command that a daemon sends to Redis. */
#pragma once

#include "daemon/doctor/visit.h"

/* Leaves `server` subscribed, and so of no further use. */
void acl_examine(visit *self, talk *server);
