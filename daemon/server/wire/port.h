/* The listeners of the protobuf protocol, and their connections. */
#pragma once

#include "daemon/server/wire/connection.h"

typedef struct listener listener;

typedef struct {
    connection_set connections;
    SSL_CTX *tls;
    listener *listeners;
    size_t listener_count;
} wire_port;

/* Takes over `tls`, which may be NULL. End with wire_port_stop, also after a failure. */
bool wire_port_start(wire_port *self, server *owner, SSL_CTX *tls, failure *why) MUST_CHECK;
/* Takes over `tls`. Closes the connections whose token is no longer as the server has it. */
void wire_port_reload(wire_port *self, SSL_CTX *tls);
/* Once the server is draining: stops listening, and closes each connection when its counted
 * requests are answered. */
void wire_port_drain(wire_port *self);
void wire_port_stop(wire_port *self);
