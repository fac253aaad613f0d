/* A whole daemon without its ports, on the real stores of BATON_SANDBOX_CONFIG. */
#pragma once

#include "daemon/server/server.h"

/* Returns once it is ready. */
server *fuzzed_daemon_start(void);
/* After its ports. */
void fuzzed_daemon_stop(void);
