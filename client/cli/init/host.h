/* The names of hosts. One that passes here is safe as it is in a path, a shell word, SQL, a
 * setting and a certificate, and has one spelling. */
#pragma once

#include "common/address.h"

/* A DNS name or an IP address. With a default_port of 0 it may name no port. */
bool host_parse(const char *text, int default_port, address *out, failure *why) MUST_CHECK;
bool host_is_ip(const char *host);
bool host_is_loopback(const char *host);
/* As HOST:PORT or [IPV6]:PORT. */
address_text host_with_port(const char *host, int port);
