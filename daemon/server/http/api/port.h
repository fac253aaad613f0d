/* The HTTP API: its listeners, and libmicrohttpd on the event loop. */
#pragma once

#include "daemon/server/acceptor.h"
#include "daemon/server/http/api/certificate.h"
#include "daemon/server/server.h"

/* For the library's own use, and for connections that are dismissed but not yet closed. */
enum { API_MOST_CLOSING = ACCEPTS_PER_TURN, API_SPARE_DESCRIPTORS = API_MOST_CLOSING + 8 };

typedef struct api_port api_port;

/* Listens on the `api` setting. Takes over `certificate`, which may be NULL. NULL on failure. */
api_port *api_port_start(server *owner, size_t limit, api_certificate *certificate, failure *why);
/* As for a client that a listener has accepted. */
void api_port_take(void *port, int fd, const address *peer);
/* Takes over `certificate`. Ends the waits whose token is no longer as the server has it. */
void api_port_reload(api_port *self, api_certificate *certificate);
/* Once the server is draining: stops listening, ends the waits, and closes each connection when its
 * request is answered. */
void api_port_drain(api_port *self);
size_t api_port_connections(const api_port *self);
/* Accepts NULL. */
void api_port_stop(api_port *self);
