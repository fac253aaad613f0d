/* What the daemon says about itself: to a client, to the other daemons, and in /metrics. */
#pragma once

#include "daemon/server/server.h"

/* Valid until the loop's next turn, and as long as `mysql_server`, which it fills in. */
Baton__Health portrait_health(const server *self, address_text *mysql_server);
/* Has the roll carry the daemon's card from now on. */
void portrait_introduce(const server *self);
/* Appends the metrics of its version and its certificates. */
void portrait_render(const server *self, buffer *out);
