/* The routes of job files that were submitted. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_submission(exchange *self);
void route_cancel_submission(exchange *self);
void route_latest_submissions(exchange *self);
