/* The route of ledger jobs. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_job(exchange *self);
void route_lookup(exchange *self);
