/* Checks cron requests, and passes them to the cron service.
 *
 * A start is believed only if Redis shows that its token holds the job's lock. */
#pragma once

#include "daemon/server/handlers/request.h"

void cron_requests_handle(request *self);
