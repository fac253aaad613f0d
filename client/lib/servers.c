#include "client/lib/servers.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "client/lib/core/errors.h"
#include "client/lib/core/state.h"
#include "common/channel.h"
#include "common/random.h"

enum { TOKEN_MAX_BYTES = 4096 };

#define PACKAGED_SOCKET "/run/baton/batond.sock"

static const char *variable(const char *name)
{
    const char *given = secure_getenv(name);
    return given && *given ? given : NULL;
}

const char *client_default_servers(void)
{
    const char *given = variable("BATON_SERVERS");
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

static baton_status read_token_file(const char *path, char *out, size_t room)
{
    FILE *file = fopen(path, "re");
    size_t size = file ? fread(out, 1, room - 1, file) : 0;
    int error = !file || ferror(file) ? errno : 0;
    if (file)
        fclose(file);
    if (error)
        return call_error(BATON_INVALID, "cannot read BATON_TOKEN_FILE, %s: %s", path,
                          strerror(error));
    while (size > 0 && (out[size - 1] == '\n' || out[size - 1] == '\r'))
        size--;
    out[size] = '\0';
    return BATON_OK;
}

static baton_status read_token(const char *given, client_link *link)
{
    char contents[TOKEN_MAX_BYTES + sizeof "\r\n."] = "";
    const char *token = given ? given : variable("BATON_TOKEN");
    const char *path = token ? NULL : variable("BATON_TOKEN_FILE");
    baton_status status = path ? read_token_file(path, contents, sizeof contents) : BATON_OK;
    if (status != BATON_OK)
        return status;
    token = token ? token : contents;
    if (strlen(token) > TOKEN_MAX_BYTES)
        return call_error(BATON_INVALID, "the access token is longer than %d bytes",
                          TOKEN_MAX_BYTES);
    link->token = strdup(token);
    return link->token ? BATON_OK : call_error(BATON_NO_RESOURCES, "out of memory");
}

static baton_status read_tls(const baton_client_options *options, SSL_CTX **tls)
{
    const char *authorities = options->tls_ca ? options->tls_ca : variable("BATON_TLS_CA");
    authorities = authorities && *authorities ? authorities : NULL;
    const char *flag = options->tls_ca ? NULL : variable("BATON_TLS");
    bool is_on = flag && (strcasecmp(flag, "true") == 0 || strcmp(flag, "1") == 0);
    if (flag && !is_on && strcasecmp(flag, "false") != 0 && strcmp(flag, "0") != 0)
        return call_error(BATON_INVALID, "BATON_TLS must be true or false");
    if (!options->tls && !is_on && !authorities)
        return BATON_OK;
    failure why;
    *tls = tls_client_context(authorities, &why);
    return *tls ? BATON_OK : call_error(BATON_INVALID, "%s", why.text);
}

baton_status servers_read(const baton_client_options *options, client_link *link, SSL_CTX **tls)
{
    random_bytes(link->session, sizeof link->session);
    baton_status status = read_token(options->token, link);
    if (status == BATON_OK)
        status = read_tls(options, tls);
    if (status != BATON_OK)
        return status;
    link->servers_unset = !options->servers && !variable("BATON_SERVERS");
    return read_servers(link, options->servers ? options->servers : client_default_servers());
}
