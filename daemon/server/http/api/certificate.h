/* The daemon's certificate for libmicrohttpd, whose TLS is GnuTLS. Each connection uses the one
 * that it started with, so a reload leaves it alone. */
#pragma once

#include <gnutls/gnutls.h>

#include "common/failure.h"

typedef struct api_certificate api_certificate;

/* NULL on failure. */
api_certificate *api_certificate_load(const char *cert_file, const char *key_file, failure *why);
/* Before the session's handshake. Drop the result when the session has ended. */
api_certificate *api_certificate_use(api_certificate *self, gnutls_session_t session);
/* Accepts NULL. */
void api_certificate_drop(api_certificate *self);
