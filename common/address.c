#include "common/address.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/name.h"

static bool parse_unix(const char *path, address *out, failure *why)
{
    size_t limit = sizeof(((struct sockaddr_un *)NULL)->sun_path) - 1;
    if (*path == '\0' || strlen(path) > limit)
        return fail(why, "the socket path '%s' must be 1 to %zu bytes long", path, limit);
    out->is_unix = true;
    snprintf(out->host, sizeof out->host, "%s", path);
    return true;
}

bool address_parse(const char *text, int default_port, address *out, failure *why)
{
    *out = (address){.port = default_port};
    if (strncmp(text, "unix:", 5) == 0)
        return parse_unix(text + 5, out, why);

    /* The resolver would read a lone number as an IPv4 address. */
    if (*text && text[strspn(text, "0123456789")] == '\0')
        return fail(why, "'%s' is not an address; a port needs its host, as in 127.0.0.1:%s", text,
                    text);

    bool bracketed = text[0] == '[';
    const char *host = text + bracketed;
    size_t length = strcspn(host, bracketed ? "]" : ":");
    const char *rest = host + length;
    bool good =
        !name_fault(host, length) && strcspn(host, " /[]") >= length && strcmp(text, "unix") != 0;
    if (bracketed)
        good = good && memchr(host, ':', length) && *rest++ == ']';
    if (good && *rest) {
        size_t digits = strspn(rest + 1, "0123456789");
        good = *rest == ':' && digits > 0 && digits <= 5 && rest[1 + digits] == '\0';
        out->port = good ? (int)strtol(rest + 1, NULL, 10) : 0;
    }
    if (!good || out->port < 1 || out->port > 65535)
        return fail(why, "'%s' is not an address; write HOST:PORT, [IPV6]:PORT or unix:PATH", text);
    memcpy(out->host, host, length);
    return true;
}

address_text address_format(const address *self)
{
    address_text out;
    if (self->is_unix)
        snprintf(out.text, sizeof out.text, "unix:%s", self->host);
    else if (strchr(self->host, ':'))
        snprintf(out.text, sizeof out.text, "[%s]:%d", self->host, self->port);
    else
        snprintf(out.text, sizeof out.text, "%s:%d", self->host, self->port);
    return out;
}

struct sockaddr_un address_of_unix_socket(const address *self)
{
    struct sockaddr_un out = {.sun_family = AF_UNIX};
    memcpy(out.sun_path, self->host, strnlen(self->host, sizeof out.sun_path - 1));
    return out;
}

bool address_is_local(const address *self)
{
    struct in_addr v4;
    struct in6_addr v6;
    if (self->is_unix || strcmp(self->host, "localhost") == 0)
        return true;
    if (inet_pton(AF_INET, self->host, &v4) == 1)
        return ntohl(v4.s_addr) >> 24 == 127;
    return inet_pton(AF_INET6, self->host, &v6) == 1 && IN6_IS_ADDR_LOOPBACK(&v6);
}
