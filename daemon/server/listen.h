/* Opens listening sockets. */
#pragma once

#include "common/config/settings.h"
#include "common/endpoint.h"

typedef struct {
    address where;
    int fds[ENDPOINTS_MAX]; /* one for each address of a host name */
    size_t count;
} listening_sockets;

/* A Unix socket gets socket.mode and socket.group, and replaces one that a dead daemon left. */
bool listen_on(const char *text, int default_port, const settings *config, listening_sockets *out,
               failure *why) MUST_CHECK;
void listen_close(const address *where, int fd);
