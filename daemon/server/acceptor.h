/* Listens on a list of addresses, and accepts clients. */
#pragma once

#include "common/endpoint.h"
#include "daemon/server/services.h"

enum { ACCEPTS_PER_TURN = 64 };

typedef struct {
    /* Takes over `fd`. The peer of a Unix socket has that socket's address. */
    void (*take)(void *owner, int fd, const address *peer);
    void *owner;
    struct listener *listeners;
    size_t count;
} acceptor;

/* Set `take` and `owner` first. End with acceptor_close, also after a failure. */
bool acceptor_open(acceptor *self, const services *all, const text_list *addresses,
                   int default_port, failure *why) MUST_CHECK;
/* May be repeated. */
void acceptor_close(acceptor *self);
