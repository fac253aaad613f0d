/* The way in for every port: the limits on a caller, and which handler gets each request. */
#pragma once

#include "daemon/server/handlers/request.h"

/* For a caller that has shown its token. */
void dispatch_open_session(caller *from, const Baton__Hello *hello);
/* For a caller with a session. The request gets exactly one final reply, perhaps before this
 * returns. */
void dispatch_request(request *self);
