#include "daemon/server/wire/port.h"

#include <openssl/ssl.h>
#include <unistd.h>
#include <utlist.h>

static void take(void *context, int fd, const address *peer)
{
    wire_port *self = context;
    connection_set *set = &self->connections;
    const server *owner = set->server;
    if (owner->connection_count >= set->limit + WIRE_MOST_REFUSED) {
        metrics_add(owner->services->meters, METRIC_LIMIT_REFUSALS, 1);
        close(fd);
        return;
    }
    connection_open(set, fd, address_format(peer).text, peer->is_unix ? NULL : self->tls);
}

bool wire_port_start(wire_port *self, server *owner, size_t limit, SSL_CTX *tls, failure *why)
{
    *self = (wire_port){
        .connections = {.server = owner, .limit = limit},
        .tls = tls,
        .acceptor = {.take = take, .owner = self},
    };
    return acceptor_open(&self->acceptor, owner->services, &owner->services->config->listen,
                         BATON_DEFAULT_PORT, why);
}

void wire_port_reload(wire_port *self, SSL_CTX *tls)
{
    SSL_CTX_free(self->tls);
    self->tls = tls;
    connection *each = NULL;
    DL_FOREACH (self->connections.open, each) {
        /* "Unavailable", so that the client comes back and is judged by the new settings. */
        if (each->caller.session &&
            !access_is_current(&each->caller.pass, self->connections.server->access))
            connection_fail(each, BATON__STATUS__STATUS_UNAVAILABLE,
                            "the daemon's access tokens have changed");
    }
}

void wire_port_drain(wire_port *self)
{
    acceptor_close(&self->acceptor);
    connection *each = NULL;
    DL_FOREACH (self->connections.open, each)
        connection_end_if_drained(each);
}

void wire_port_stop(wire_port *self)
{
    self->connections.server->draining = true; /* so that waiters keep their places */
    acceptor_close(&self->acceptor);
    while (self->connections.open)
        connection_close(self->connections.open);
    SSL_CTX_free(self->tls);
}
