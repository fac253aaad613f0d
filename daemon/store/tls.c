#include "daemon/store/tls.h"

#include <openssl/ssl.h>

#include "common/channel.h"

bool store_tls_load(const store_tls_settings *tls, SSL_CTX **out, failure *why)
{
    *out = tls->on ? tls_client_context(tls->ca, why) : NULL;
    if (*out && tls->cert && !tls_use_certificate(*out, tls->cert, tls->key, why)) {
        SSL_CTX_free(*out);
        *out = NULL;
    }
    return *out || !tls->on;
}

bool store_tls_check(const store_tls_settings *tls, failure *why)
{
    SSL_CTX *context = NULL;
    bool good = store_tls_load(tls, &context, why);
    SSL_CTX_free(context);
    return good;
}
