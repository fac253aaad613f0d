/* The routes about the daemon itself. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_status(exchange *self);
void route_ready(exchange *self);
void route_openapi(exchange *self);
