#include "daemon/server/connection.h"

#include <inttypes.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "proto/frame.h"

/* Until it has shown a token, a peer can make the daemon keep very little. */
enum { HELLO_MAX_BYTES = 8192, LINGER_MS = 1000 };
enum { LATE_TIMER_MS = 100 };

static void close_session(connection *self)
{
    lock_session *session = self->session;
    self->session = NULL;
    if (session)
        lock_session_close(session, self->server->draining);
}

static void free_if_unused(connection *self)
{
    if (self->stream || self->requests > 0)
        return;
    access_free(&self->pass);
    free(self->host);
    free(self->peer);
    free(self);
}

void connection_close(connection *self)
{
    server *owner = self->server;
    self->ending = true;
    close_session(self);
    DL_DELETE(owner->connections, self);
    metrics_set(owner->services->meters, METRIC_CONNECTIONS, (int64_t)--owner->connection_count);
    timer_free(self->timer);
    buffer_free(&self->partial);
    stream_free(self->stream);
    self->stream = NULL;
    free_if_unused(self);
}

void connection_release(connection *self)
{
    self->requests--;
    connection_end_if_drained(self);
    free_if_unused(self);
}

static void append_reply(connection *self, Baton__Reply *reply)
{
    if (frame_append(stream_output(self->stream), &reply->base, NULL, 0))
        return;
    Baton__Reply refusal = BATON__REPLY__INIT;
    refusal.id = reply->id;
    refusal.status = BATON__STATUS__STATUS_LIMIT;
    refusal.message = "the reply would be larger than a frame; ask for less at a time";
    if (!frame_append(stream_output(self->stream), &refusal.base, NULL, 0))
        out_of_memory();
}

void connection_fail(connection *self, Baton__Status status, const char *format, ...)
{
    if (self->ending)
        return;
    buffer reason = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&reason, format, arguments);
    va_end(arguments);
    log_event(status == BATON__STATUS__STATUS_UNAVAILABLE ? LEVEL_DEBUG : LEVEL_WARNING,
              "client_refused", "%s: %s", self->peer, buffer_text(&reason));
    if (status == BATON__STATUS__STATUS_LIMIT)
        metrics_add(self->server->services->meters, METRIC_LIMIT_REFUSALS, 1);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = status;
    reply.message = reason.data;
    append_reply(self, &reply);
    buffer_free(&reason);
    self->ending = true;
    stream_finish(self->stream);
    timer_start(self->timer, self->session ? 0 : LINGER_MS);
}

void connection_end_if_drained(connection *self)
{
    if (self->server->draining && self->jobs == 0)
        connection_fail(self, BATON__STATUS__STATUS_UNAVAILABLE, "the daemon is shutting down");
}

void connection_send(void *owner, Baton__Reply *reply)
{
    connection *self = owner;
    if (self->ending)
        return;
    int64_t limit = self->server->services->config->limits.unread_bytes;
    if (stream_unsent(self->stream) > (size_t)limit)
        connection_fail(self, BATON__STATUS__STATUS_LIMIT,
                        "more than %" PRId64
                        " bytes of replies are unread, which is limits.unread_bytes",
                        limit);
    else
        append_reply(self, reply);
}

static bool on_frame(void *context, const uint8_t *payload, size_t size)
{
    connection *self = context;
    Baton__Request *message = baton__request__unpack(NULL, size, payload);
    if (!message || message->id == 0) {
        connection_fail(self, BATON__STATUS__STATUS_PROTOCOL, "malformed frame: %s",
                        message ? "the request has no id" : "it is not a Request of baton.proto");
        if (message)
            baton__request__free_unpacked(message, NULL);
        return false;
    }
    uint64_t timeout_ms = message->timeout_ms ? message->timeout_ms : REQUEST_DEFAULT_TIMEOUT_MS;
    request *next = xcalloc(1, sizeof *next);
    *next = (request){self, message, self->read_us,
                      self->read_us / 1000 + (int64_t)MIN(timeout_ms, (uint64_t)DURATION_MAX_MS)};
    self->requests++;
    self->jobs += request_is_job(message);
    dispatch_request(next);
    return !self->ending;
}

static void on_received(void *owner, const char *bytes, size_t size)
{
    connection *self = owner;
    failure why;
    self->read_us = clock_now_us();
    if (self->needs_tls && !stream_is_encrypted(self->stream))
        connection_fail(self, BATON__STATUS__STATUS_PROTOCOL,
                        "this daemon requires TLS; give --tls-ca FILE or --tls (in libbaton, the "
                        "options tls_ca or tls)");
    else if (!frame_feed(&self->partial, bytes, size, &self->frame_limit, on_frame, self, &why))
        connection_fail(self, BATON__STATUS__STATUS_PROTOCOL, "%s", why.text);
}

static void on_closed(void *owner, const char *reason)
{
    connection *self = owner;
    log_event(LEVEL_DEBUG, "client_closed", "%s: %s", self->peer, reason);
    connection_close(self);
}

/* The daemon may have stood still. Timers then fire before the sockets are read, and a client with
 * TLS cannot have sent its Hello without the daemon's half of the handshake. */
static bool may_be_our_delay(const connection *self, int64_t handshake_ms)
{
    return clock_now_ms() - self->opened_ms > handshake_ms + LATE_TIMER_MS ||
           stream_has_unread(self->stream);
}

static void on_timer(void *context)
{
    connection *self = context;
    int64_t handshake_ms = self->server->services->config->limits.handshake_ms;
    if (!self->ending && !self->reprieved && may_be_our_delay(self, handshake_ms)) {
        self->reprieved = true;
        timer_start(self->timer, handshake_ms);
    } else if (!self->ending) {
        connection_fail(self, BATON__STATUS__STATUS_LIMIT,
                        "no Hello arrived within limits.handshake, which is %s",
                        duration_format(handshake_ms).text);
    } else if (self->session) {
        close_session(self);
        timer_start(self->timer, LINGER_MS);
    } else {
        connection_close(self);
    }
}

void connection_refuse_over_limit(connection *self)
{
    connection_fail(self, BATON__STATUS__STATUS_LIMIT,
                    "the daemon has reached its limit of %zu connections (limits.connections)",
                    self->server->connection_limit);
}

void connection_open(server *owner, int fd, const char *peer, SSL_CTX *tls)
{
    static const stream_events events = {on_received, on_closed};
    const services *all = owner->services;
    connection *self = xcalloc(1, sizeof *self);
    *self = (connection){
        .server = owner,
        .stream = stream_accept(all->base, fd, tls, &events, self),
        .peer = xstrdup(peer),
        .frame_limit = HELLO_MAX_BYTES,
        .opened_ms = clock_now_ms(),
        .timer = timer_new(all->base, on_timer, self),
        .needs_tls = tls != NULL,
        .over_limit = owner->connection_count >= owner->connection_limit,
    };
    DL_APPEND(owner->connections, self);
    metrics_set(all->meters, METRIC_CONNECTIONS, (int64_t)++owner->connection_count);
    timer_start(self->timer, all->config->limits.handshake_ms);
    if (self->over_limit && !tls) /* with TLS it can be told only after its Hello */
        connection_refuse_over_limit(self);
}
