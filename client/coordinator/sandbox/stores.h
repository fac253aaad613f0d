/* How the sandbox sets up and starts its Redis and its MySQL. */
#pragma once

#include "client/coordinator/sandbox/parts.h"

bool stores_start_redis(sandbox *self, failure *why) MUST_CHECK;
/* SIGKILL, and a new and empty Redis on the same port. */
bool stores_restart_redis(sandbox *self, failure *why) MUST_CHECK;
bool stores_start_mysql(sandbox *self, const sandbox_options *options, failure *why) MUST_CHECK;
