#include "daemon/store/stream.h"

#include <openssl/ssl.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "common/endpoint.h"
#include "common/memory.h"
#include "daemon/store/certificates.h"

enum { TLS_FIRST_BYTE = 0x16, KEPT_OUTPUT_BYTES = 65536 };

typedef struct {
    address to;
    lookup *lookup;
    endpoint_list endpoints;
    size_t next;
    struct event *step;
    failure why;
} dialing;

struct stream {
    struct event_base *base;
    const stream_events *events;
    void *owner;
    channel channel;
    SSL_CTX *pending_tls; /* until TLS starts */
    dialing *dial;        /* until connected */
    struct event *readable;
    struct event *writable;
    buffer output;
    size_t sent; /* how much of `output` */
    bool write_due;
    bool finishing;
};

static void schedule_write(stream *self)
{
    if (!self->write_due && !self->dial) {
        self->write_due = true;
        event_active(self->writable, EV_WRITE, 0);
    }
}

static void on_writable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    stream *self = argument;
    failure why;
    ssize_t count = 1;
    buffer_text(&self->output);
    while (count > 0 && stream_unsent(self) > 0) {
        count = channel_write(&self->channel, self->output.data + self->sent, stream_unsent(self),
                              &why);
        self->sent += (size_t)MAX(count, 0);
    }
    if (count < 0) {
        self->events->closed(self->owner, why.text);
        return;
    }
    if (self->sent >= stream_unsent(self)) { /* so that moving the rest stays cheap */
        buffer_consume(&self->output, self->sent);
        self->sent = 0;
    }
    if (self->output.size == 0 && self->output.capacity > KEPT_OUTPUT_BYTES)
        buffer_free(&self->output);
    if (self->output.size == 0 && self->finishing)
        shutdown(fd, SHUT_WR);
    self->write_due = count == 0 && self->channel.blocked;
    if (self->write_due)
        event_add(self->writable, NULL);
}

static bool start_tls(stream *self, const char *host, failure *why)
{
    bool good = channel_start_tls(&self->channel, self->pending_tls, host, why);
    SSL_CTX_free(self->pending_tls);
    self->pending_tls = NULL;
    return good;
}

static bool meet_peer(stream *self, failure *why)
{
    unsigned char first = TLS_FIRST_BYTE;
    if (recv(self->channel.fd, &first, 1, MSG_PEEK) != 1 || first == TLS_FIRST_BYTE)
        return start_tls(self, NULL, why);
    SSL_CTX_free(self->pending_tls);
    self->pending_tls = NULL;
    return true;
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    stream *self = argument;
    char bytes[2 * CHANNEL_READ_BYTES];
    failure why;
    ssize_t count = -1;
    if (!self->pending_tls || meet_peer(self, &why))
        count = channel_read(&self->channel, bytes, sizeof bytes, &why);
    if (count < 0) {
        self->events->closed(self->owner, why.text);
        return;
    }
    if (self->channel.tls && stream_unsent(self) > 0)
        schedule_write(self); /* it may have been waiting for the handshake */
    if (count > 0 && !self->finishing)
        self->events->received(self->owner, bytes, (size_t)count);
}

static void watch(stream *self)
{
    self->readable =
        event_new(self->base, self->channel.fd, EV_READ | EV_PERSIST, on_readable, self);
    self->writable = event_new(self->base, self->channel.fd, EV_WRITE, on_writable, self);
    if (!self->readable || !self->writable)
        out_of_memory();
    event_add(self->readable, NULL);
}

static stream *new_stream(struct event_base *base, SSL_CTX *tls, const stream_events *events,
                          void *owner)
{
    stream *self = xcalloc(1, sizeof *self);
    *self = (stream){.base = base, .events = events, .owner = owner, .channel.fd = -1};
    if (tls && SSL_CTX_up_ref(tls))
        self->pending_tls = tls;
    return self;
}

stream *stream_accept(struct event_base *base, int fd, SSL_CTX *tls, const stream_events *events,
                      void *owner)
{
    stream *self = new_stream(base, tls, events, owner);
    self->channel.fd = fd;
    watch(self);
    return self;
}

static void end_dialing(stream *self)
{
    if (self->dial) {
        event_free(self->dial->step);
        lookup_free(self->dial->lookup);
        free(self->dial);
        self->dial = NULL;
    }
}

static void on_dial_step(evutil_socket_t fd, short what, void *argument);

static void await_dial_step(stream *self, int fd, short what)
{
    event_assign(self->dial->step, self->base, fd, what, on_dial_step, self);
    if (fd >= 0)
        event_add(self->dial->step, NULL);
    else
        event_active(self->dial->step, what, 0);
}

static void on_connected(stream *self)
{
    failure why;
    bool good = !self->pending_tls || start_tls(self, self->dial->to.host, &why);
    end_dialing(self);
    watch(self);
    if (good)
        schedule_write(self);
    else
        self->events->closed(self->owner, why.text);
}

static void on_dial_step(evutil_socket_t fd, short what, void *argument)
{
    stream *self = argument;
    dialing *dial = self->dial;
    if (what == EV_WRITE && endpoint_connected(fd, &dial->why)) {
        on_connected(self);
        return;
    }
    if (what == EV_READ && dial->lookup &&
        !lookup_result(dial->lookup, &dial->endpoints, &dial->why))
        dial->endpoints.count = 0;
    channel_close(&self->channel);
    while (self->channel.fd < 0 && dial->next < dial->endpoints.count)
        self->channel.fd = endpoint_connect(&dial->endpoints.items[dial->next++], &dial->why);
    if (self->channel.fd >= 0) {
        await_dial_step(self, self->channel.fd, EV_WRITE);
        return;
    }
    failure why = dial->why;
    self->events->closed(self->owner, why.text);
}

stream *stream_dial(struct event_base *base, const address *to, SSL_CTX *tls,
                    const stream_events *events, void *owner)
{
    stream *self = new_stream(base, tls, events, owner);
    dialing *dial = xcalloc(1, sizeof *dial);
    self->dial = dial;
    dial->to = *to;
    dial->step = event_new(base, -1, 0, on_dial_step, self);
    if (!dial->step)
        out_of_memory();
    dial->lookup = lookup_start(to);
    fail(&dial->why, "out of descriptors or threads");
    await_dial_step(self, dial->lookup ? lookup_descriptor(dial->lookup) : -1, EV_READ);
    return self;
}

buffer *stream_output(stream *self)
{
    schedule_write(self);
    return &self->output;
}

size_t stream_unsent(const stream *self)
{
    return self->output.size - self->sent;
}

bool stream_has_unread(const stream *self)
{
    return recv(self->channel.fd, &(char){0}, 1, MSG_PEEK | MSG_DONTWAIT) == 1;
}

bool stream_is_encrypted(const stream *self)
{
    return self->channel.tls != NULL;
}

int64_t stream_certificate_end(const stream *self)
{
    return certificates_end_of_peer(self->channel.tls);
}

void stream_finish(stream *self)
{
    self->finishing = true;
    schedule_write(self);
}

void stream_free(stream *self)
{
    if (!self)
        return;
    end_dialing(self);
    if (self->readable) {
        event_free(self->readable);
        event_free(self->writable);
    }
    channel_close(&self->channel);
    SSL_CTX_free(self->pending_tls);
    buffer_free(&self->output);
    free(self);
}
