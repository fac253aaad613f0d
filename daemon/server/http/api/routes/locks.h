/* The routes that show, list, watch and break locks. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_locks(exchange *self);
void route_watch(exchange *self);
void route_break(exchange *self);
