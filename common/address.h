/* Where a server listens: "host:port", "[::1]:port", "host" or "unix:PATH". */
#pragma once

#include <stdbool.h>
#include <sys/un.h>

#include "common/failure.h"

enum { BATON_DEFAULT_PORT = 7420 };

typedef struct {
    bool is_unix;
    char host[256]; /* the path, for a Unix socket */
    int port;
} address;

/* With a default_port of 0 the text must name one. */
bool address_parse(const char *text, int default_port, address *out, failure *why) MUST_CHECK;

typedef struct {
    char text[272];
} address_text;

address_text address_format(const address *self);
struct sockaddr_un address_of_unix_socket(const address *self);
/* True for a Unix socket, "localhost", 127.0.0.0/8 and ::1. */
bool address_is_local(const address *self);
