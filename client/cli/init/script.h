/* One host's set-up script, which carries all of that host's files. */
#pragma once

#include "client/cli/init/file_set.h"

typedef struct {
    const char *cluster;
    const char *host;
    int edition;
    const char *roles;     /* those of templates/, in order, with spaces between */
    const char *server;    /* where to ask the daemon whether it is ready */
    const char *waits_for; /* a store's host that comes later, or "" */
} script_facts;

/* `package` may be NULL. */
void script_write(const script_facts *facts, const file_set *files, const buffer *package,
                  buffer *out);
