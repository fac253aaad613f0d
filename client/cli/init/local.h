/* baton init --local: this host alone, with its own stores. Nothing of baton's leaves the host, so
 * it needs no authority and no folder. */
#pragma once

#include "client/cli/kit/verb.h"

/* Returns the exit code. */
int local_set_up(const invocation *call);
