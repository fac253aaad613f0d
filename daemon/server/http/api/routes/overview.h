#pragma once

#include "daemon/server/http/api/exchange.h"

/* How many locks there are under a prefix, and those with the longest waits. */
void route_overview(exchange *self);
