#include "daemon/server/wire/port.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>
#include <utlist.h>

#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/server/http/roster.h"
#include "daemon/server/listen.h"

enum {
    ACCEPTS_PER_TURN = 64,
    ACCEPT_PAUSE_MS = 100,
    /* Connections past the limit that stay just long enough to be told so. */
    MOST_REFUSED = 32,
    /* For Redis, Sentinels, DNS and files. Each MySQL connection takes two more. */
    RESERVED_DESCRIPTORS = 48,
};

struct listener {
    wire_port *port;
    address where;
    int fd;
    struct event *acceptable;
    timer *pause;
};

static void resume_accepting(void *context)
{
    const listener *self = context;
    event_add(self->acceptable, NULL);
}

static void take(const listener *self, int fd, const endpoint *peer)
{
    connection_set *set = &self->port->connections;
    const server *owner = set->server;
    if (owner->connection_count >= set->limit + MOST_REFUSED) {
        metrics_add(owner->services->meters, METRIC_LIMIT_REFUSALS, 1);
        close(fd);
        return;
    }
    if (!self->where.is_unix) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        /* An idle client sends nothing, so only this finds out that its host has gone. */
        setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
        setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &(int){60}, sizeof(int));
        setsockopt(fd, IPPROTO_TCP, TCP_KEEPINTVL, &(int){10}, sizeof(int));
    }
    address from = self->where.is_unix ? self->where : endpoint_address(peer);
    connection_open(set, fd, address_format(&from).text,
                    self->where.is_unix ? NULL : self->port->tls);
}

static void on_acceptable(evutil_socket_t listening, short what, void *argument)
{
    (void)what;
    const listener *self = argument;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        endpoint peer = {.size = sizeof peer.storage};
        int fd = accept4(listening, (struct sockaddr *)&peer.storage, &peer.size,
                         SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0 && (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)) {
            log_event(LEVEL_WARNING, "accept_failed", "cannot accept a client: %s",
                      strerror(errno));
            event_del(self->acceptable);
            timer_start(self->pause, ACCEPT_PAUSE_MS);
        }
        if (fd < 0)
            return;
        take(self, fd, &peer);
    }
}

static bool add_listeners(wire_port *self, const char *text, failure *why)
{
    const services *all = self->connections.server->services;
    listening_sockets sockets;
    if (!listen_on(text, all->config, &sockets, why))
        return false;
    for (size_t i = 0; i < sockets.count; i++) {
        listener *added = &self->listeners[self->listener_count++];
        *added = (listener){self, sockets.where, sockets.fds[i], NULL,
                            timer_new(all->base, resume_accepting, added)};
        added->acceptable =
            event_new(all->base, added->fd, EV_READ | EV_PERSIST, on_acceptable, added);
        if (!added->acceptable)
            out_of_memory();
        resume_accepting(added);
    }
    if (!self->tls && !address_is_local(&sockets.where))
        log_event(LEVEL_WARNING, "plain_text",
                  "tokens reach %s unencrypted; set tls.cert and tls.key", text);
    log_event(LEVEL_INFO, "listening", "on %s", text);
    return true;
}

/* Clients must never take the descriptors that reconnecting to the stores needs. */
static size_t affordable_connections(const settings *config)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max}) == 0)
        files.rlim_cur = files.rlim_max;
    int64_t reserved = RESERVED_DESCRIPTORS + MOST_REFUSED + 2 * (config->mysql.pool + 2) +
                       (config->http ? HTTP_MOST_CONNECTIONS : 0);
    int64_t left = MAX((int64_t)MIN(files.rlim_cur, INT32_MAX) - reserved, 4);
    if (left < config->limits.connections)
        log_event(
            LEVEL_WARNING, "few_descriptors",
            "the limit on open files leaves room for %d connections, fewer than limits.connections",
            (int)left);
    return (size_t)MIN(left, config->limits.connections);
}

bool wire_port_start(wire_port *self, server *owner, SSL_CTX *tls, failure *why)
{
    const settings *config = owner->services->config;
    *self = (wire_port){
        .connections = {.server = owner, .limit = affordable_connections(config)},
        .tls = tls,
        .listeners = xcalloc(config->listen.count * ENDPOINTS_MAX, sizeof(listener)),
    };
    for (size_t i = 0; i < config->listen.count; i++) {
        if (!add_listeners(self, config->listen.items[i], why))
            return false;
    }
    return true;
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

static void close_listeners(wire_port *self)
{
    for (; self->listener_count > 0; self->listener_count--) {
        const listener *each = &self->listeners[self->listener_count - 1];
        event_free(each->acceptable);
        timer_free(each->pause);
        listen_close(&each->where, each->fd);
    }
}

void wire_port_drain(wire_port *self)
{
    close_listeners(self);
    connection *each = NULL;
    DL_FOREACH (self->connections.open, each)
        connection_end_if_drained(each);
}

void wire_port_stop(wire_port *self)
{
    self->connections.server->draining = true; /* so that waiters keep their places */
    close_listeners(self);
    while (self->connections.open)
        connection_close(self->connections.open);
    free(self->listeners);
    SSL_CTX_free(self->tls);
}
