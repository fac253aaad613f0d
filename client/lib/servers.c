/* A client's settings: which daemons, with which token, and whether through TLS. */
#include <openssl/crypto.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/lib/client.h"
#include "common/clock.h"
#include "common/random.h"

enum { TOKEN_MAX_BYTES = 4096 };

#define PACKAGED_SOCKET "/run/baton/batond.sock"

static const char *servers_in_environment(void)
{
    const char *given = secure_getenv("BATON_SERVERS");
    return given && *given ? given : NULL;
}

const char *client_default_servers(void)
{
    const char *given = servers_in_environment();
    if (given)
        return given;
    return access(PACKAGED_SOCKET, F_OK) == 0 ? "unix:" PACKAGED_SOCKET : "127.0.0.1:7420";
}

static baton_status read_servers(client_link *self, const char *list)
{
    size_t most = 1;
    for (const char *c = list; *c; c++)
        most += *c == ',';
    char *copy = strdup(list);
    self->servers = calloc(most, sizeof *self->servers);
    baton_status status =
        copy && self->servers ? BATON_OK : call_error(BATON_NO_RESOURCES, "out of memory");
    for (char *rest = copy; status == BATON_OK && rest;) {
        char *item = strsep(&rest, ",");
        item += strspn(item, " ");
        for (size_t end = strlen(item); end > 0 && item[end - 1] == ' '; end--)
            item[end - 1] = '\0';
        failure why;
        if (*item &&
            !address_parse(item, BATON_DEFAULT_PORT, &self->servers[self->server_count++], &why))
            status = call_error(BATON_INVALID, "%s", why.text);
    }
    free(copy);
    if (status == BATON_OK && self->server_count == 0)
        return call_error(BATON_INVALID, "the list of servers is empty");
    return status;
}

baton_status link_init(client_link *self, const baton_client_options *options)
{
    self->channel.fd = -1;
    self->leave_at_ms = CLOCK_NEVER;
    random_bytes(self->session, sizeof self->session);
    const char *token = options->token ? options->token : secure_getenv("BATON_TOKEN");
    if (token && strlen(token) > TOKEN_MAX_BYTES)
        return call_error(BATON_INVALID, "the access token is longer than %d bytes",
                          TOKEN_MAX_BYTES);
    self->token = strdup(token ? token : "");
    if (!self->token)
        return call_error(BATON_NO_RESOURCES, "out of memory");
    if (options->tls || options->tls_ca) {
        failure why;
        self->tls = tls_client_context(options->tls_ca, &why);
        if (!self->tls)
            return call_error(BATON_INVALID, "%s", why.text);
    }
    self->servers_unset = !options->servers && !servers_in_environment();
    return read_servers(self, options->servers ? options->servers : client_default_servers());
}

void link_free(client_link *self)
{
    channel_close(&self->channel);
    lookup_free(self->lookup);
    buffer_free(&self->input);
    buffer_free(&self->output);
    SSL_CTX_free(self->tls);
    if (self->token)
        OPENSSL_cleanse(self->token, strlen(self->token));
    free(self->token);
    free(self->servers);
}

size_t link_width(const client_link *self)
{
    return self->server_count + MAX(self->endpoints.count, 1) - 1;
}
