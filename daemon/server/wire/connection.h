/* One client's connection: the handshake, frames in, replies out, and the reason why it ends. */
#pragma once

#include "daemon/server/handlers/caller.h"
#include "daemon/store/stream.h"
#include "daemon/store/timer.h"

typedef struct connection connection;

typedef struct {
    server *server;
    connection *open;
    size_t limit;
} connection_set;

struct connection {
    caller caller; /* the connection is freed after its last request */
    connection_set *set;
    stream *stream; /* NULL once closed */
    buffer partial;
    size_t frame_limit;
    int64_t opened_ms;
    int64_t read_us; /* after the latest read */
    timer *timer;    /* for the handshake, then for closing */
    bool needs_tls;
    bool over_limit;
    bool reprieved; /* its time for the handshake has been started again */
    bool ending;    /* nothing more is read or sent */
    connection *prev, *next;
};

/* Takes over `fd`. `tls` may be NULL. */
void connection_open(connection_set *set, int fd, const char *peer, SSL_CTX *tls);
/* Tells the client why, and closes later: the connection stays valid. */
void connection_fail(connection *self, Baton__Status status, const char *format, ...)
    PRINTF_LIKE(3, 4);
void connection_end_if_drained(connection *self);
/* At once. Never from a callback of the lock service. */
void connection_close(connection *self);
