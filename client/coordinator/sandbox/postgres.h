/* How the sandbox sets up and starts a PostgreSQL. */
#pragma once

#include "client/coordinator/sandbox/parts.h"

/* False, with what to install, if this build or this host cannot run one. */
bool postgres_is_available(failure *why) MUST_CHECK;
/* It removes libpq's variables from the environment, since those are for another server. */
bool postgres_start(sandbox *self, const sandbox_options *options, failure *why) MUST_CHECK;
/* Sets those variables, so that a plain `psql` reaches the sandbox. */
void postgres_export_login(const sandbox *self);
