/* Checks lock requests, and passes them to the lock service. */
#pragma once

#include "daemon/server/handlers/request.h"

void lock_requests_handle(request *self);
