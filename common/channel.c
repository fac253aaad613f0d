#include "common/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static const char closed_text[] = "the connection was closed by the other side";

static const char *tls_error_text(void)
{
    unsigned long code = ERR_peek_error();
    const char *text = ERR_GET_LIB(code) == ERR_LIB_SYS ? strerror(ERR_GET_REASON(code))
                                                        : ERR_reason_error_string(code);
    ERR_clear_error();
    return text ? text : "unknown error";
}

static SSL_CTX *new_context(const SSL_METHOD *method, failure *why)
{
    ERR_clear_error();
    SSL_CTX *context = SSL_CTX_new(method);
    if (!context) {
        fail(why, "cannot set up TLS: %s", tls_error_text());
        return NULL;
    }
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    /* Every protocol carried here has lengths of its own, so a cut is never mistaken for an end. */
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_NO_RENEGOTIATION);
    return context;
}

SSL_CTX *tls_client_context(const char *ca_file, failure *why)
{
    SSL_CTX *context = new_context(TLS_client_method(), why);
    if (!context)
        return NULL;
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (ca_file ? SSL_CTX_load_verify_locations(context, ca_file, NULL)
                : SSL_CTX_set_default_verify_paths(context))
        return context;
    fail(why, "cannot load the TLS authorities from %s: %s", ca_file ? ca_file : "the system",
         tls_error_text());
    SSL_CTX_free(context);
    return NULL;
}

bool tls_use_certificate(SSL_CTX *context, const char *cert_file, const char *key_file,
                         failure *why)
{
    static char no_passphrase[] = ""; /* OpenSSL would otherwise prompt on the terminal */
    SSL_CTX_set_default_passwd_cb_userdata(context, no_passphrase);
    if (!SSL_CTX_use_certificate_chain_file(context, cert_file))
        return fail(why, "cannot load the TLS certificate %s: %s", cert_file, tls_error_text());
    return (SSL_CTX_use_PrivateKey_file(context, key_file, SSL_FILETYPE_PEM) &&
            SSL_CTX_check_private_key(context)) ||
           fail(why, "cannot use the TLS key %s with %s: %s", key_file, cert_file,
                tls_error_text());
}

SSL_CTX *tls_server_context(const char *cert_file, const char *key_file, failure *why)
{
    SSL_CTX *context = new_context(TLS_server_method(), why);
    if (context && tls_use_certificate(context, cert_file, key_file, why))
        return context;
    SSL_CTX_free(context);
    return NULL;
}

static bool would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

/* OpenSSL's own socket writer uses write(), which raises SIGPIPE. */
static int write_quietly(BIO *bio, const char *bytes, int size)
{
    const channel *self = BIO_get_data(bio);
    ssize_t count = send(self->fd, bytes, (size_t)size, MSG_NOSIGNAL);
    BIO_clear_retry_flags(bio);
    if (count < 0 && would_block())
        BIO_set_retry_write(bio);
    return (int)count;
}

static long control_writer(BIO *bio, int command, long number, void *pointer)
{
    (void)bio;
    (void)number;
    (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

static bool expect_host(SSL *tls, const char *host)
{
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), host))
        return true;
    return SSL_set1_host(tls, host) && SSL_set_tlsext_host_name(tls, host);
}

bool channel_start_tls(channel *self, SSL_CTX *context, const char *host, failure *why)
{
    self->tls = SSL_new(context);
    self->writer = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "socket without SIGPIPE");
    bool good = self->tls && self->writer && SSL_set_rfd(self->tls, self->fd) &&
                BIO_meth_set_write(self->writer, write_quietly) &&
                BIO_meth_set_ctrl(self->writer, control_writer) &&
                (!host || expect_host(self->tls, host));
    BIO *output = good ? BIO_new(self->writer) : NULL;
    if (!output)
        return fail(why, "cannot set up TLS: %s", tls_error_text());
    BIO_set_data(output, self);
    BIO_set_init(output, 1);
    SSL_set0_wbio(self->tls, output);
    if (host)
        SSL_set_connect_state(self->tls);
    else
        SSL_set_accept_state(self->tls);
    return true;
}

static ssize_t tls_result(channel *self, int count, failure *why)
{
    int error = count > 0 ? SSL_ERROR_NONE : SSL_get_error(self->tls, count);
    self->blocked = error == SSL_ERROR_WANT_WRITE;
    if (count > 0 || error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE)
        return MAX(count, 0);
    long verdict = SSL_get_verify_result(self->tls);
    bool in_handshake = !SSL_is_init_finished(self->tls);
    if (verdict != X509_V_OK)
        fail(why, "its TLS certificate was refused: %s", X509_verify_cert_error_string(verdict));
    else if (error == SSL_ERROR_SSL)
        fail(why, "TLS failed: %s%s", tls_error_text(),
             in_handshake ? "; is TLS set up on both sides?" : "");
    else
        fail(why, "%s%s", closed_text, in_handshake ? " during the TLS handshake" : "");
    ERR_clear_error();
    return -1;
}

static ssize_t plain_result(ssize_t count, failure *why)
{
    if (count > 0 || (count < 0 && would_block()))
        return MAX(count, 0);
    fail(why, "%s", count == 0 ? closed_text : strerror(errno));
    return -1;
}

ssize_t channel_read(channel *self, void *out, size_t size, failure *why)
{
    if (!self->tls)
        return plain_result(recv(self->fd, out, size, MSG_DONTWAIT), why);
    ERR_clear_error();
    return tls_result(self, SSL_read(self->tls, out, (int)MIN(size, INT_MAX)), why);
}

bool channel_allow_waiting(const channel *self, int timeout_ms)
{
    struct timeval timeout = {.tv_usec = timeout_ms * 1000L};
    return !self->tls &&
           setsockopt(self->fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0 &&
           fcntl(self->fd, F_SETFL, 0) == 0;
}

ssize_t channel_read_waiting(const channel *self, void *out, size_t size, failure *why)
{
    return plain_result(recv(self->fd, out, size, 0), why);
}

ssize_t channel_write(channel *self, const void *bytes, size_t size, failure *why)
{
    if (self->tls) {
        ERR_clear_error();
        return tls_result(self, SSL_write(self->tls, bytes, (int)MIN(size, INT_MAX)), why);
    }
    ssize_t count = plain_result(send(self->fd, bytes, size, MSG_NOSIGNAL | MSG_DONTWAIT), why);
    self->blocked = count == 0;
    return count;
}

void channel_close(channel *self)
{
    SSL_free(self->tls);
    BIO_meth_free(self->writer);
    if (self->fd >= 0)
        close(self->fd);
    *self = (channel){.fd = -1};
}
