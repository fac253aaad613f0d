/* The TLS settings of a store, as OpenSSL takes them. */
#pragma once

#include <openssl/types.h>

#include "common/config/settings.h"

/* Reads the files. `out` is NULL if TLS is off, or on failure. */
bool store_tls_load(const store_tls_settings *tls, SSL_CTX **out, failure *why) MUST_CHECK;
/* Whether store_tls_load would succeed. */
bool store_tls_check(const store_tls_settings *tls, failure *why) MUST_CHECK;
