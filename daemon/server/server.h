/* The listeners and their connections. */
#pragma once

#include <openssl/types.h>

#include "daemon/server/request.h"
#include "daemon/server/services.h"

typedef struct listener listener;

typedef struct {
    services *services;
    const settings *access; /* the tokens in force, which a reload replaces */
    SSL_CTX *tls;
    listener *listeners;
    size_t listener_count;
    connection *connections;
    size_t connection_count;
    size_t connection_limit;
    bool draining;
} server;

/* Takes over `tls`, which may be NULL. The caller ends with server_stop, also after a failure. */
bool server_start(server *self, services *all, SSL_CTX *tls, failure *why) MUST_CHECK;
/* Takes over `tls`. Closes the connections whose token has changed or gone. */
void server_reload(server *self, const settings *access, SSL_CTX *tls);
/* Stops listening, and closes each connection once its jobs are answered. */
void server_drain(server *self);
void server_stop(server *self);

bool server_is_ready(const server *self);
