/* What calls may know of the link, and ask of it. */
#pragma once

#include "client/lib/core/state.h"

/* Whether anything needs a daemon. */
bool route_is_needed(const client_core *client);
/* How many daemons there are, as far as is known. */
size_t route_width(const client_link *self);
/* Before a call starts: begins afresh if the client has been idle. */
void route_expect_use(client_core *client, int64_t now_ms);
/* Moves to another daemon soon, if there is one. */
void route_prefer_another(client_link *self, int64_t now_ms);
