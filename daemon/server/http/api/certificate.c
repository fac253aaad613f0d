#include "daemon/server/http/api/certificate.h"

#include <stdlib.h>

#include "common/memory.h"

struct api_certificate {
    gnutls_certificate_credentials_t credentials;
    size_t users;
};

api_certificate *api_certificate_load(const char *cert_file, const char *key_file, failure *why)
{
    api_certificate *self = xcalloc(1, sizeof *self);
    self->users = 1;
    if (gnutls_certificate_allocate_credentials(&self->credentials) < 0)
        out_of_memory();
    int result = gnutls_certificate_set_x509_key_file(self->credentials, cert_file, key_file,
                                                      GNUTLS_X509_FMT_PEM);
    if (result >= 0)
        return self;
    fail(why, "cannot use the TLS key %s with %s for the API: %s", key_file, cert_file,
         gnutls_strerror(result));
    api_certificate_drop(self);
    return NULL;
}

api_certificate *api_certificate_use(api_certificate *self, gnutls_session_t session)
{
    if (gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, self->credentials) < 0)
        out_of_memory();
    self->users++;
    return self;
}

void api_certificate_drop(api_certificate *self)
{
    if (!self || --self->users > 0)
        return;
    gnutls_certificate_free_credentials(self->credentials);
    free(self);
}
