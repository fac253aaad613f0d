#include "proto/lease_id.h"

#include <openssl/evp.h>
#include <string.h>

static const char digits[] = "0123456789abcdef";

bool session_id_make(const void *secret, size_t size, char out[SESSION_ID_SIZE])
{
    unsigned char digest[EVP_MAX_MD_SIZE];
    EVP_MD_CTX *hasher = EVP_MD_CTX_new();
    bool good = hasher && EVP_DigestInit_ex(hasher, EVP_sha256(), NULL) &&
                EVP_DigestUpdate(hasher, "session", sizeof "session") &&
                EVP_DigestUpdate(hasher, secret, size) && EVP_DigestFinal_ex(hasher, digest, NULL);
    EVP_MD_CTX_free(hasher);
    for (size_t i = 0; good && i < SESSION_ID_SIZE / 2; i++) {
        *out++ = digits[digest[i] >> 4];
        *out++ = digits[digest[i] & 15];
    }
    *out = '\0';
    return good;
}

void lease_id_format(const char session_id[SESSION_ID_SIZE], bool in_turns, uint64_t number,
                     char out[LEASE_ID_SIZE])
{
    memcpy(out, session_id, SESSION_ID_SIZE - 1);
    char *at = out + SESSION_ID_SIZE - 1;
    *at++ = in_turns ? '-' : '.';
    for (int shift = (63 - __builtin_clzll(number | 1)) / 4 * 4; shift >= 0; shift -= 4)
        *at++ = digits[number >> shift & 15];
    *at = '\0';
}
