/* Stands in for daemon/server: a client's frames go to the lease machine, without limits or access
 * rights. */
#pragma once

#include "tests/sim/hosts/daemon.h"

typedef struct connection {
    sim_daemon *daemon;
    wire requests;
    wire replies; /* the client sets it up */
    buffer partial;
    lock_session *session;
    struct connection *prev, *next;
} connection;

connection *connection_accept(sim_daemon *daemon, const process *client);
/* The daemon sends its clients away, and stops. */
void connections_dismiss(sim_daemon *daemon);
/* The daemon dies. Its peers hear of that only if its host lives on. */
void connections_die(sim_daemon *daemon, bool host_lives);
