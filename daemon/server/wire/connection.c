#include "daemon/server/wire/connection.h"

#include <inttypes.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/server/handlers/dispatch.h"
#include "proto/frame.h"

/* Until it has shown a token, a peer can make the daemon keep very little. */
enum { HELLO_MAX_BYTES = 8192, LINGER_MS = 1000 };
enum { LATE_TIMER_MS = 100 };
enum { SESSION_LEAST_BYTES = 16, SESSION_MOST_BYTES = 64 };

static void free_if_unused(connection *self)
{
    if (self->stream || self->caller.requests > 0)
        return;
    caller_free(&self->caller);
    free(self);
}

void connection_close(connection *self)
{
    server *owner = self->caller.server;
    self->ending = true;
    caller_close_session(&self->caller);
    DL_DELETE(self->set->open, self);
    metrics_set(owner->services->meters, METRIC_CONNECTIONS, (int64_t)--owner->connection_count);
    timer_free(self->timer);
    buffer_free(&self->partial);
    stream_free(self->stream);
    self->stream = NULL;
    free_if_unused(self);
}

static void on_request_ended(caller *from)
{
    connection *self = CONTAINER_OF(from, connection, caller);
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
              "client_refused", "%s: %s", self->caller.peer, buffer_text(&reason));
    if (status == BATON__STATUS__STATUS_LIMIT)
        metrics_add(self->caller.server->services->meters, METRIC_LIMIT_REFUSALS, 1);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = status;
    reply.message = reason.data;
    append_reply(self, &reply);
    buffer_free(&reason);
    self->ending = true;
    stream_finish(self->stream);
    timer_start(self->timer, self->caller.session ? 0 : LINGER_MS);
}

void connection_end_if_drained(connection *self)
{
    if (self->caller.server->draining && self->caller.counted == 0)
        connection_fail(self, BATON__STATUS__STATUS_UNAVAILABLE, "the daemon is shutting down");
}

static void send_reply(caller *to, Baton__Reply *reply)
{
    connection *self = CONTAINER_OF(to, connection, caller);
    if (self->ending)
        return;
    int64_t limit = self->caller.server->services->config->limits.unread_bytes;
    if (stream_unsent(self->stream) > (size_t)limit)
        connection_fail(self, BATON__STATUS__STATUS_LIMIT,
                        "more than %" PRId64
                        " bytes of replies are unread, which is limits.unread_bytes",
                        limit);
    else
        append_reply(self, reply);
}

static void refuse_over_limit(connection *self)
{
    connection_fail(self, BATON__STATUS__STATUS_LIMIT,
                    "the daemon has reached its limit of %zu connections (limits.connections)",
                    self->set->limit);
}

static bool admit(connection *self, const Baton__Request *message)
{
    const Baton__Hello *hello = message->hello;
    failure why;
    if (self->over_limit)
        refuse_over_limit(self);
    else if (message->body_case != BATON__REQUEST__BODY_HELLO)
        connection_fail(self, BATON__STATUS__STATUS_PROTOCOL, "the first request must be a Hello");
    else if (hello->version < 1)
        connection_fail(self, BATON__STATUS__STATUS_PROTOCOL,
                        "the Hello names no protocol version; this daemon speaks version %d",
                        PROTOCOL_VERSION);
    else if (hello->session.len < SESSION_LEAST_BYTES || hello->session.len > SESSION_MOST_BYTES)
        connection_fail(self, BATON__STATUS__STATUS_PROTOCOL,
                        "the Hello's session must be %d to %d random bytes", SESSION_LEAST_BYTES,
                        SESSION_MOST_BYTES);
    else if (!caller_show_token(&self->caller, hello->token, &why))
        connection_fail(self, BATON__STATUS__STATUS_DENIED, "%s", why.text);
    return !self->ending;
}

static void greet(connection *self, request *first)
{
    if (!admit(self, first->message)) {
        request_drop(first);
        return;
    }
    dispatch_open_session(&self->caller, first->message->hello);
    self->frame_limit = FRAME_MAX_BYTES;
    timer_stop(self->timer);

    const settings *config = request_services(first)->config;
    Baton__Welcome welcome = BATON__WELCOME__INIT;
    welcome.version = PROTOCOL_VERSION;
    welcome.node = config->node;
    welcome.lease_ttl_ms = (uint32_t)config->lease_ttl_ms;
    welcome.max_requests = (uint32_t)config->limits.requests;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_WELCOME;
    reply.welcome = &welcome;
    request_reply(first, &reply);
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
    request *next = request_new(&self->caller, message, self->read_us);
    if (self->caller.session)
        dispatch_request(next);
    else
        greet(self, next);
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
    log_event(LEVEL_DEBUG, "client_closed", "%s: %s", self->caller.peer, reason);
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
    int64_t handshake_ms = self->caller.server->services->config->limits.handshake_ms;
    if (!self->ending && !self->reprieved && may_be_our_delay(self, handshake_ms)) {
        self->reprieved = true;
        timer_start(self->timer, handshake_ms);
    } else if (!self->ending) {
        connection_fail(self, BATON__STATUS__STATUS_LIMIT,
                        "no Hello arrived within limits.handshake, which is %s",
                        duration_format(handshake_ms).text);
    } else if (self->caller.session) {
        caller_close_session(&self->caller);
        timer_start(self->timer, LINGER_MS);
    } else {
        connection_close(self);
    }
}

void connection_open(connection_set *set, int fd, const char *peer, SSL_CTX *tls)
{
    static const stream_events events = {on_received, on_closed};
    server *owner = set->server;
    const services *all = owner->services;
    connection *self = xcalloc(1, sizeof *self);
    *self = (connection){
        .caller = {.server = owner,
                   .peer = xstrdup(peer),
                   .send = send_reply,
                   .request_ended = on_request_ended},
        .set = set,
        .stream = stream_accept(all->base, fd, tls, &events, self),
        .frame_limit = HELLO_MAX_BYTES,
        .opened_ms = clock_now_ms(),
        .timer = timer_new(all->base, on_timer, self),
        .needs_tls = tls != NULL,
        .over_limit = owner->connection_count >= set->limit,
    };
    DL_APPEND(set->open, self);
    metrics_set(all->meters, METRIC_CONNECTIONS, (int64_t)++owner->connection_count);
    timer_start(self->timer, all->config->limits.handshake_ms);
    if (self->over_limit && !tls) /* with TLS it can be told only after its Hello */
        refuse_over_limit(self);
}
