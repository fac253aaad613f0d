/* The routes that show cron runs. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_runs(exchange *self);
/* What a run has written. */
void route_output(exchange *self);
