/* A private Redis, database and N daemons in a temporary folder, on loopback. */
#pragma once

#include "client/coordinator/sandbox/parts.h"

/* Returns once every daemon is ready, or NULL. Call it before any thread is started. It removes
 * BATOND_* from the environment, since those would point the daemons at the user's real stores. */
sandbox *sandbox_start(const sandbox_options *options, failure *why) MUST_CHECK;
/* Accepts NULL. */
void sandbox_stop(sandbox *self);

/* Starts a daemon that was killed. */
bool sandbox_revive(sandbox *self, size_t node, failure *why) MUST_CHECK;
/* Waits until every daemon is ready, and fails if one has died. */
bool sandbox_await_nodes(sandbox *self, failure *why) MUST_CHECK;
