/* The listeners of the protobuf protocol, and their connections. */
#pragma once

#include "daemon/server/acceptor.h"
#include "daemon/server/wire/connection.h"

/* Connections past the limit that stay just long enough to be told so. */
enum { WIRE_MOST_REFUSED = 32 };

typedef struct {
    connection_set connections;
    SSL_CTX *tls;
    acceptor acceptor;
} wire_port;

/* Takes over `tls`, which may be NULL. End with wire_port_stop, also after a failure. */
bool wire_port_start(wire_port *self, server *owner, size_t limit, SSL_CTX *tls,
                     failure *why) MUST_CHECK;
/* Takes over `tls`. Closes the connections whose token is no longer as the server has it. */
void wire_port_reload(wire_port *self, SSL_CTX *tls);
/* Once the server is draining: stops listening, and closes each connection when its counted
 * requests are answered. */
void wire_port_drain(wire_port *self);
void wire_port_stop(wire_port *self);
