/* What the daemon's ports share. For the event loop's thread only. */
#pragma once

#include "daemon/server/services.h"

typedef struct {
    services *services;
    const settings *access; /* the tokens in force, which a reload replaces */
    size_t connection_count;
    bool draining;
} server;

bool server_is_ready(const server *self);
