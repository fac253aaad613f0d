/* The route that lists cron runs. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_runs(exchange *self);
