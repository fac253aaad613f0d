/* The routes that take, keep and end a lease. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_acquire(exchange *self);
void route_renew(exchange *self);
void route_release(exchange *self);
void route_cancel(exchange *self);
