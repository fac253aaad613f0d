#include "common/sql/authorities.h"

#include <openssl/x509.h>
#include <stdlib.h>

static const char *variable_or(const char *name, const char *fallback)
{
    const char *value = getenv(name);
    return value ? value : fallback;
}

const char *system_authorities_file(void)
{
    return variable_or(X509_get_default_cert_file_env(), X509_get_default_cert_file());
}

const char *system_authorities_folder(void)
{
    return variable_or(X509_get_default_cert_dir_env(), X509_get_default_cert_dir());
}
