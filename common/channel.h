/* A connected, non-blocking socket, with or without TLS. It never raises SIGPIPE. */
#pragma once

#include <openssl/bio.h>
#include <stdbool.h>
#include <sys/types.h>

#include "common/failure.h"

/* The least size for channel_read: one TLS record, so that nothing stays buffered out of sight. */
enum { CHANNEL_READ_BYTES = 32768 };

typedef struct {
    int fd; /* -1 when closed */
    SSL *tls;
    BIO_METHOD *writer;
    bool blocked; /* the last call needs the socket to become writable */
} channel;

/* TLS 1.2 or later. A client always verifies its server; a NULL `ca_file` means the system's. */
SSL_CTX *tls_client_context(const char *ca_file, failure *why);
SSL_CTX *tls_server_context(const char *cert_file, const char *key_file, failure *why);
/* For a client that must prove who it is. */
bool tls_use_certificate(SSL_CTX *context, const char *cert_file, const char *key_file,
                         failure *why) MUST_CHECK;

/* With `host`, as the client of a server that must prove that name; with NULL, as the server.
 * The handshake happens inside the first reads and writes. */
bool channel_start_tls(channel *self, SSL_CTX *context, const char *host, failure *why) MUST_CHECK;

/* The number of bytes moved, 0 for "try later", or -1 when the connection has ended. After a write
 * of 0, wait until the socket is writable if `blocked` is set, else until it is readable. */
ssize_t channel_read(channel *self, void *out, size_t size, failure *why);
ssize_t channel_write(channel *self, const void *bytes, size_t size, failure *why);

/* Without TLS, a read can wait for up to `timeout_ms` (below a second), which saves the call to
 * poll. It may run while another thread writes. */
bool channel_allow_waiting(const channel *self, int timeout_ms);
ssize_t channel_read_waiting(const channel *self, void *out, size_t size, failure *why);

void channel_close(channel *self);
