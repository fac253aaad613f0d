#include "client/cli/init/authority.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/init/host.h"
#include "common/memory.h"
#include "common/random.h"

/* A host whose clock is behind must not find a new certificate "not yet valid". */
enum { BACKDATE_S = 24 * 3600 };

struct authority {
    X509 *cert;
    EVP_PKEY *key;
};

static bool crypto_failed(failure *why)
{
    const char *reason = ERR_reason_error_string(ERR_get_error());
    return fail(why, "OpenSSL cannot make a certificate: %s", reason ? reason : "no reason given");
}

static EVP_PKEY *new_key(void)
{
    EVP_PKEY *key = NULL;
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_id(EVP_PKEY_EC, NULL);
    if (context && EVP_PKEY_keygen_init(context) > 0 &&
        EVP_PKEY_CTX_set_ec_paramgen_curve_nid(context, NID_X9_62_prime256v1) > 0)
        EVP_PKEY_keygen(context, &key);
    EVP_PKEY_CTX_free(context);
    return key;
}

/* Makes a key, and a certificate that lacks its issuer and extensions. */
static bool begin(authority *out, const char *name, int days)
{
    *out = (authority){X509_new(), new_key()};
    uint64_t serial = 0;
    random_bytes(&serial, sizeof serial);
    return out->cert && out->key && X509_set_version(out->cert, 2) &&
           ASN1_INTEGER_set_uint64(X509_get_serialNumber(out->cert), serial | 1) &&
           X509_gmtime_adj(X509_getm_notBefore(out->cert), -BACKDATE_S) &&
           X509_time_adj_ex(X509_getm_notAfter(out->cert), days, 0, NULL) &&
           X509_NAME_add_entry_by_txt(X509_get_subject_name(out->cert), "CN", MBSTRING_ASC,
                                      (const unsigned char *)name, -1, -1, 0) &&
           X509_set_pubkey(out->cert, out->key);
}

static bool extend(X509 *cert, X509 *issuer, int kind, const char *value)
{
    X509V3_CTX context = {0};
    X509V3_set_ctx(&context, issuer, cert, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, &context, kind, value);
    bool good = extension && X509_add_ext(cert, extension, -1);
    X509_EXTENSION_free(extension);
    return good;
}

/* Writes the certificate if there is one, else the key. */
static bool append_pem(X509 *cert, EVP_PKEY *key, buffer *out)
{
    BIO *memory = BIO_new(BIO_s_mem());
    bool good = memory && (cert ? PEM_write_bio_X509(memory, cert)
                                : PEM_write_bio_PrivateKey(memory, key, NULL, NULL, 0, NULL, NULL));
    char *text = NULL;
    long size = good ? BIO_get_mem_data(memory, &text) : 0;
    if (size > 0)
        buffer_append(out, text, (size_t)size);
    BIO_free(memory);
    return good;
}

/* Strict verifiers, such as Python's, want the two key identifiers. */
static bool sign(const authority *made, const authority *issuer, buffer *cert, buffer *key)
{
    return X509_set_issuer_name(made->cert, X509_get_subject_name(issuer->cert)) &&
           extend(made->cert, issuer->cert, NID_subject_key_identifier, "hash") &&
           extend(made->cert, issuer->cert, NID_authority_key_identifier, "keyid") &&
           X509_sign(made->cert, issuer->key, EVP_sha256()) > 0 &&
           append_pem(made->cert, NULL, cert) && append_pem(NULL, made->key, key);
}

static void clear(authority *self)
{
    X509_free(self->cert);
    EVP_PKEY_free(self->key);
}

bool authority_create(const char *id, buffer *cert, buffer *key, failure *why)
{
    char name[32];
    snprintf(name, sizeof name, "baton authority %.8s", id);
    authority made;
    bool good = begin(&made, name, AUTHORITY_DAYS) &&
                extend(made.cert, made.cert, NID_basic_constraints, "critical,CA:TRUE,pathlen:0") &&
                extend(made.cert, made.cert, NID_key_usage, "critical,keyCertSign") &&
                sign(&made, &made, cert, key);
    clear(&made);
    return good || crypto_failed(why);
}

static BIO *reader_of(const char *text)
{
    BIO *reader = BIO_new_mem_buf(text, -1);
    if (!reader)
        out_of_memory();
    return reader;
}

static X509 *read_certificate(const char *text)
{
    BIO *reader = reader_of(text);
    X509 *cert = PEM_read_bio_X509(reader, NULL, NULL, NULL);
    BIO_free(reader);
    return cert;
}

authority *authority_open(const char *cert, const char *key, failure *why)
{
    authority *self = xcalloc(1, sizeof *self);
    BIO *reader = reader_of(key);
    char no_password[] = "";
    self->cert = read_certificate(cert);
    self->key = PEM_read_bio_PrivateKey(reader, NULL, NULL, no_password);
    BIO_free(reader);
    if (!self->cert || !self->key || !X509_check_private_key(self->cert, self->key))
        fail(why, "ca.pem and ca.key are not a certificate and its unencrypted key; restore them");
    else if (X509_cmp_current_time(X509_get0_notAfter(self->cert)) <= 0)
        fail(why, "the authority in ca.pem has expired; make a new cluster folder");
    else
        return self;
    authority_close(self);
    return NULL;
}

void authority_close(authority *self)
{
    if (self)
        clear(self);
    free(self);
}

bool authority_issue(const authority *self, const text_list *names, int days, buffer *cert,
                     buffer *key, failure *why)
{
    buffer listed = {0};
    for (size_t i = 0; i < names->count; i++)
        buffer_printf(&listed, "%s%s:%s", i > 0 ? "," : "",
                      host_is_ip(names->items[i]) ? "IP" : "DNS", names->items[i]);
    const char *name = strlen(names->items[0]) <= ub_common_name ? names->items[0] : "baton host";
    const ASN1_TIME *limit = X509_get0_notAfter(self->cert);
    authority made;
    bool good = begin(&made, name, days) &&
                (ASN1_TIME_compare(X509_get0_notAfter(made.cert), limit) <= 0 ||
                 X509_set1_notAfter(made.cert, limit)) &&
                extend(made.cert, self->cert, NID_basic_constraints, "critical,CA:FALSE") &&
                extend(made.cert, self->cert, NID_key_usage, "critical,digitalSignature") &&
                extend(made.cert, self->cert, NID_ext_key_usage, "serverAuth,clientAuth") &&
                extend(made.cert, self->cert, NID_subject_alt_name, buffer_text(&listed)) &&
                sign(&made, self, cert, key);
    clear(&made);
    buffer_free(&listed);
    return good || crypto_failed(why);
}

int64_t certificate_end_ms(const char *text)
{
    X509 *cert = read_certificate(text);
    struct tm end = {0};
    bool good = cert && ASN1_TIME_to_tm(X509_get0_notAfter(cert), &end);
    X509_free(cert);
    return good ? (int64_t)timegm(&end) * 1000 : 0;
}

bool certificates_copy(const char *text, buffer *out)
{
    BIO *reader = reader_of(text);
    for (X509 *cert = NULL; (cert = PEM_read_bio_X509(reader, NULL, NULL, NULL)); X509_free(cert)) {
        if (!append_pem(cert, NULL, out))
            out_of_memory();
    }
    BIO_free(reader);
    ERR_clear_error();
    return out->size > 0;
}
