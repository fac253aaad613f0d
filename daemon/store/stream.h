/* A socket on the event loop, for clients and for Redis.
 *
 * A bufferevent would cost three more system calls a reply (it asks how much there is to read, and
 * turns writability on and off around each write). A stream writes once, at the end of the turn. */
#pragma once

#include <event2/event.h>

#include "common/address.h"
#include "common/buffer.h"
#include "common/channel.h"

typedef struct stream stream;

/* They never run inside a stream function, and each may free the stream. */
typedef struct {
    void (*received)(void *owner, const char *bytes, size_t size);
    void (*closed)(void *owner, const char *reason); /* the owner must free the stream */
} stream_events;

/* With `tls`, a peer that starts in plain text is still heard, so that it can be told why not. */
stream *stream_accept(struct event_base *base, int fd, SSL_CTX *tls, const stream_events *events,
                      void *owner);
/* Output may be queued at once. `tls` may be NULL. */
stream *stream_dial(struct event_base *base, const address *to, SSL_CTX *tls,
                    const stream_events *events, void *owner);

/* What is appended to this is sent at the end of the loop's turn. */
buffer *stream_output(stream *self);
size_t stream_unsent(const stream *self);
bool stream_has_unread(const stream *self);
bool stream_is_encrypted(const stream *self);
/* As certificates_end_of_peer. */
int64_t stream_certificate_end(const stream *self);

/* Sends what is queued, ignores further input, and reports `closed` when the peer hangs up.
 * Closing with input unread would reset the connection and could destroy our last words. */
void stream_finish(stream *self);
/* Accepts NULL. */
void stream_free(stream *self);
