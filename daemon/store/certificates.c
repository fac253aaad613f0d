#include "daemon/store/certificates.h"

#include <assert.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <string.h>
#include <time.h>

#include "common/json/build.h"

static int64_t end_of(const X509 *certificate)
{
    struct tm parts = {0};
    return ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &parts) ? timegm(&parts) : 0;
}

static int64_t earlier(int64_t so_far, int64_t next)
{
    return so_far == 0 ? next : MIN(so_far, next);
}

static int64_t end_of_file(const char *path, bool is_chain)
{
    BIO *file = path ? BIO_new_file(path, "r") : NULL;
    int64_t end = 0;
    for (X509 *each = NULL; file && (each = PEM_read_bio_X509_AUX(file, NULL, NULL, NULL));) {
        end = is_chain ? earlier(end, end_of(each)) : MAX(end, end_of(each));
        X509_free(each);
    }
    BIO_free(file);
    ERR_clear_error();
    return end;
}

void certificates_add(certificate_ends *self, const char *use, int64_t unix_s)
{
    assert(self->count < COUNT_OF(self->items));
    if (unix_s != 0)
        self->items[self->count++] = (certificate_end){use, unix_s};
}

certificate_ends certificates_read(const settings *config)
{
    const store_tls_settings *redis = &config->redis.tls;
    const store_tls_settings *sql = &config->sql.tls;
    certificate_ends self = {0};
    certificates_add(&self, "tls.cert", end_of_file(config->tls_cert, true));
    if (redis->on) {
        certificates_add(&self, "redis.tls_cert", end_of_file(redis->cert, true));
        certificates_add(&self, "redis.tls_ca", end_of_file(redis->ca, false));
    }
    for (const setting *row = settings_table; sql->on && row->path; row++) {
        if (settings_use_row(config, row) && row->offset == offsetof(settings, sql.tls.cert))
            certificates_add(&self, row->path, end_of_file(sql->cert, true));
        if (settings_use_row(config, row) && row->offset == offsetof(settings, sql.tls.ca))
            certificates_add(&self, row->path, end_of_file(sql->ca, false));
    }
    return self;
}

const certificate_end *certificates_first(const certificate_ends *self)
{
    const certificate_end *first = NULL;
    for (size_t i = 0; i < self->count; i++) {
        if (!first || self->items[i].unix_s < first->unix_s)
            first = &self->items[i];
    }
    return first;
}

bool certificates_are_current(const certificate_ends *next, const certificate_ends *known,
                              int64_t now_unix_s, failure *why)
{
    for (const certificate_end *each = next->items; each < next->items + next->count; each++) {
        bool is_known = false;
        for (size_t i = 0; i < known->count; i++)
            is_known |= known->items[i].unix_s == each->unix_s &&
                        strcmp(known->items[i].use, each->use) == 0;
        if (each->unix_s <= now_unix_s && !is_known)
            return fail(why, "the certificate in %s ended at %s", each->use,
                        time_format(1000 * each->unix_s).text);
    }
    return true;
}

int64_t certificates_end_of_peer(const SSL *tls)
{
    const STACK_OF(X509) *chain = tls ? SSL_get0_verified_chain(tls) : NULL;
    int64_t end = 0;
    for (int i = 0; chain && i < sk_X509_num(chain); i++)
        end = earlier(end, end_of(sk_X509_value(chain, i)));
    return end;
}
