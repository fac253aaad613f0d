/* One client's connection: frames in, replies out, and the reason why it ends. */
#pragma once

#include "daemon/server/access.h"
#include "daemon/server/server.h"
#include "daemon/store/stream.h"
#include "daemon/store/timer.h"

struct connection {
    server *server;
    stream *stream; /* NULL once closed */
    char *peer;
    buffer partial;
    size_t frame_limit;
    int64_t opened_ms;
    int64_t read_us; /* after the latest read */
    int64_t beat_us; /* the read that brought the latest heartbeat */
    timer *timer;    /* for the handshake, then for closing */
    bool needs_tls;
    bool over_limit;
    bool reprieved; /* its time for the handshake has been started again */
    bool ending;    /* nothing more is read or sent */

    /* After the handshake. */
    lock_session *session;
    access_pass pass;
    char *host;

    size_t requests; /* unanswered; the connection is freed after the last */
    size_t jobs;     /* those among them that count against limits.requests */
    connection *prev, *next;
};

/* Takes over `fd`. `tls` may be NULL. */
void connection_open(server *owner, int fd, const char *peer, SSL_CTX *tls);
/* Takes a connection, as the lock service's callbacks do. */
void connection_send(void *owner, Baton__Reply *reply);
/* Tells the client why, and closes later: the connection stays valid. */
void connection_fail(connection *self, Baton__Status status, const char *format, ...)
    PRINTF_LIKE(3, 4);
void connection_refuse_over_limit(connection *self);
void connection_end_if_drained(connection *self);
/* At once. Never from a callback of the lock service. */
void connection_close(connection *self);
/* After a request's final reply. May free the connection. */
void connection_release(connection *self);

/* Which requests limits.requests counts, and a drain waits for. */
bool request_is_job(const Baton__Request *message);
/* Frees a request without answering it. */
void request_drop(request *self);
/* A callback for the services, which know a request only as a pointer. */
void request_answer(void *self, Baton__Reply *reply);

/* Each answers the request, now or later. */
void dispatch_request(request *self);
void lock_requests_handle(request *self);
void cron_requests_handle(cron_service *cron, request *self);
