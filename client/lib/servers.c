#include "client/lib/servers.h"

#include <stdlib.h>
#include <unistd.h>

#include "client/lib/core/errors.h"
#include "client/lib/core/state.h"
#include "common/channel.h"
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

static baton_status read_servers(client_link *link, const char *list)
{
    size_t most = 1;
    for (const char *c = list; *c; c++)
        most += *c == ',';
    char *copy = strdup(list);
    link->servers = calloc(most, sizeof *link->servers);
    baton_status status =
        copy && link->servers ? BATON_OK : call_error(BATON_NO_RESOURCES, "out of memory");
    for (char *rest = copy; status == BATON_OK && rest;) {
        char *item = strsep(&rest, ",");
        item += strspn(item, " ");
        for (size_t end = strlen(item); end > 0 && item[end - 1] == ' '; end--)
            item[end - 1] = '\0';
        failure why;
        if (*item &&
            !address_parse(item, BATON_DEFAULT_PORT, &link->servers[link->server_count++], &why))
            status = call_error(BATON_INVALID, "%s", why.text);
    }
    free(copy);
    if (status == BATON_OK && link->server_count == 0)
        return call_error(BATON_INVALID, "the list of servers is empty");
    return status;
}

baton_status servers_read(const baton_client_options *options, client_link *link, SSL_CTX **tls)
{
    random_bytes(link->session, sizeof link->session);
    const char *token = options->token ? options->token : secure_getenv("BATON_TOKEN");
    if (token && strlen(token) > TOKEN_MAX_BYTES)
        return call_error(BATON_INVALID, "the access token is longer than %d bytes",
                          TOKEN_MAX_BYTES);
    link->token = strdup(token ? token : "");
    if (!link->token)
        return call_error(BATON_NO_RESOURCES, "out of memory");
    if (options->tls || options->tls_ca) {
        failure why;
        *tls = tls_client_context(options->tls_ca, &why);
        if (!*tls)
            return call_error(BATON_INVALID, "%s", why.text);
    }
    link->servers_unset = !options->servers && !servers_in_environment();
    return read_servers(link, options->servers ? options->servers : client_default_servers());
}
