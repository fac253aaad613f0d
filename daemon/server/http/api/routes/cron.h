/* The routes that start and end a cron run. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_cron_start(exchange *self);
void route_cron_end(exchange *self);
