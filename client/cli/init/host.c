#include "client/cli/init/host.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { LABEL_MAX = 63, DNS_NAME_MAX = 253 };

bool host_is_ip(const char *host)
{
    struct in6_addr any;
    return inet_pton(AF_INET, host, &any) == 1 || inet_pton(AF_INET6, host, &any) == 1;
}

static address address_of(const char *host, int port)
{
    address out = {.port = port};
    snprintf(out.host, sizeof out.host, "%s", host);
    return out;
}

bool host_is_loopback(const char *host)
{
    address where = address_of(host, 0);
    return address_is_local(&where);
}

address_text host_with_port(const char *host, int port)
{
    address where = address_of(host, port);
    return address_format(&where);
}

static bool is_dns_name(const char *name)
{
    /* The resolver would read "10.1" or "0x7f.1" as an address. */
    struct in_addr lenient;
    if (strlen(name) > DNS_NAME_MAX || inet_aton(name, &lenient))
        return false;
    for (const char *label = name;;) {
        size_t length = strspn(label, "abcdefghijklmnopqrstuvwxyz0123456789-");
        if (length == 0 || length > LABEL_MAX || label[0] == '-' || label[length - 1] == '-')
            return false;
        if (label[length] != '.')
            return label[length] == '\0' && strspn(label, "0123456789") < length;
        label += length + 1;
    }
}

bool host_parse(const char *text, int default_port, address *out, failure *why)
{
    struct in6_addr v6;
    if (inet_pton(AF_INET6, text, &v6) == 1)
        *out = address_of(text, default_port);
    else if (!address_parse(text, MAX(default_port, 1), out, why) || out->is_unix)
        *out = (address){0};
    else if (default_port == 0 && strchr(text[0] == '[' ? strchr(text, ']') : text, ':'))
        return fail(why, "'%s' has a port, and only a host goes here", text);
    for (char *at = out->host; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    if (inet_pton(AF_INET6, out->host, &v6) == 1)
        inet_ntop(AF_INET6, &v6, out->host, sizeof out->host);
    if (strcmp(out->host, "0.0.0.0") == 0 || strcmp(out->host, "::") == 0)
        return fail(why, "'%s' is no host's address; give the one that others reach it by", text);
    return host_is_ip(out->host) || is_dns_name(out->host) ||
           fail(why,
                "'%s' is not a host; write an IP address, or a name of letters, digits, dots and "
                "hyphens%s",
                text, default_port ? ", and then :PORT if need be, as in [::1]:6379" : "");
}
