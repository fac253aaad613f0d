#pragma once

#include "daemon/server/http/api/exchange.h"

/* Every daemon, and what the caller's token allows. */
void route_cluster(exchange *self);
