#include "daemon/server/acceptor.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/server/listen.h"
#include "daemon/store/timer.h"

enum { ACCEPT_PAUSE_MS = 100 };

typedef struct listener {
    acceptor *acceptor;
    address where;
    int fd;
    struct event *acceptable;
    timer *pause;
} listener;

static void resume_accepting(void *context)
{
    const listener *self = context;
    event_add(self->acceptable, NULL);
}

static void take(const listener *self, int fd, const endpoint *peer)
{
    if (!self->where.is_unix) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        /* An idle client sends nothing, so only this finds out that its host has gone. */
        setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
        setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &(int){60}, sizeof(int));
        setsockopt(fd, IPPROTO_TCP, TCP_KEEPINTVL, &(int){10}, sizeof(int));
    }
    address from = self->where.is_unix ? self->where : endpoint_address(peer);
    self->acceptor->take(self->acceptor->owner, fd, &from);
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

static bool add_listeners(acceptor *self, const services *all, const char *text, int default_port,
                          failure *why)
{
    listening_sockets sockets;
    if (!listen_on(text, default_port, all->config, &sockets, why))
        return false;
    for (size_t i = 0; i < sockets.count; i++) {
        listener *added = &self->listeners[self->count++];
        *added = (listener){self, sockets.where, sockets.fds[i], NULL,
                            timer_new(all->base, resume_accepting, added)};
        added->acceptable =
            event_new(all->base, added->fd, EV_READ | EV_PERSIST, on_acceptable, added);
        if (!added->acceptable)
            out_of_memory();
        resume_accepting(added);
    }
    if (!all->config->tls_cert && !address_is_local(&sockets.where))
        log_event(LEVEL_WARNING, "plain_text",
                  "tokens reach %s unencrypted; set tls.cert and tls.key", text);
    log_event(LEVEL_INFO, "listening", "on %s", text);
    return true;
}

bool acceptor_open(acceptor *self, const services *all, const text_list *addresses,
                   int default_port, failure *why)
{
    self->listeners = xcalloc(addresses->count * ENDPOINTS_MAX, sizeof(listener));
    for (size_t i = 0; i < addresses->count; i++) {
        if (!add_listeners(self, all, addresses->items[i], default_port, why))
            return false;
    }
    return true;
}

void acceptor_close(acceptor *self)
{
    for (; self->count > 0; self->count--) {
        const listener *each = &self->listeners[self->count - 1];
        event_free(each->acceptable);
        timer_free(each->pause);
        listen_close(&each->where, each->fd);
    }
    free(self->listeners);
    self->listeners = NULL;
}
