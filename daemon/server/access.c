#include "daemon/server/access.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

/* Digests have one length, so comparing them shows nothing of a token's length either. */
static const token_settings *find_token(const settings *config, const unsigned char *digest)
{
    const token_settings *found = NULL;
    for (size_t i = 0; i < config->token_count; i++) {
        unsigned char known[SHA256_DIGEST_LENGTH];
        SHA256((const unsigned char *)config->tokens[i].token, strlen(config->tokens[i].token),
               known);
        if (CRYPTO_memcmp(known, digest, sizeof known) == 0)
            found = &config->tokens[i];
    }
    return found;
}

bool access_admit(const settings *config, const void *token, size_t size, access_pass *out,
                  failure *why)
{
    *out = (access_pass){0};
    if (config->token_count == 0) {
        out->rights = RIGHT_LOCKS | RIGHT_LEDGER | RIGHT_ADMIN;
        return true;
    }
    if (size == 0)
        return fail(why, "this daemon needs an access token; give --token-file or set BATON_TOKEN");
    SHA256(token, size, out->digest);
    const token_settings *found = find_token(config, out->digest);
    if (!found)
        return fail(why, "the access token is wrong: it is not among the daemon's auth.tokens");
    out->name = xstrdup(found->name);
    out->rights = found->rights;
    for (size_t i = 0; i < found->prefixes.count; i++)
        text_list_add(&out->prefixes, found->prefixes.items[i]);
    return true;
}

bool access_is_current(const access_pass *self, const settings *config)
{
    if (!self->name)
        return config->token_count == 0;
    const token_settings *found = find_token(config, self->digest);
    bool same =
        found && found->rights == self->rights && found->prefixes.count == self->prefixes.count;
    for (size_t i = 0; same && i < self->prefixes.count; i++)
        same = strcmp(found->prefixes.items[i], self->prefixes.items[i]) == 0;
    return same;
}

bool access_covers(const access_pass *self, const void *name, size_t size)
{
    for (size_t i = 0; i < self->prefixes.count; i++) {
        size_t length = strlen(self->prefixes.items[i]);
        if (length <= size && memcmp(name, self->prefixes.items[i], length) == 0)
            return true;
    }
    return self->prefixes.count == 0;
}

void access_free(access_pass *self)
{
    free(self->name);
    text_list_free(&self->prefixes);
}
