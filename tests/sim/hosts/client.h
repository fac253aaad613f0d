/* A client process: libbaton's real core, driven as client/lib/transport.c and client.c drive it.
 */
#pragma once

#include "tests/sim/judge/claims.h"

enum { DAEMON_COUNT = 3 };

/* How to reach a daemon. */
typedef struct {
    /* NULL, with `refused` or in silence, if it cannot be reached. The caller sets up the wire that
     * it gets in `replies`. */
    struct wire *(*dial)(void *world, size_t daemon, party *who, struct wire **replies,
                         bool *refused);
    void *world;
} dialer;

typedef struct sim_client {
    process process;
    party party;
    struct client_core *core;
    dialer dialer;
    size_t first_daemon;
    struct wire *requests, *replies;
    bool was_up;
    int64_t meant_to_leave_ms;
    sim_event connected;
    sim_event timer;
    int64_t timer_ms;

    /* Runs after each step, and may start calls. */
    void (*look)(void *program);
    void *program;
} sim_client;

sim_client *client_start(const process *host, roll *claims, dialer how);
/* After its program has done something. */
void client_settle(sim_client *self);
/* Its daemon hears of that only if its host lives on. */
void client_die(sim_client *self, bool host_lives);
