/* /healthz, /readyz and /metrics. */
#pragma once

#include "daemon/server/server.h"

typedef struct http_status http_status;

/* Listens on the `http` setting. NULL on failure. */
http_status *http_status_start(const server *about, failure *why);
/* Accepts NULL. */
void http_status_stop(http_status *self);
