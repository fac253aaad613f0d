/* A client's threads. One mutex guards all of it, and core/ as well.
 *
 * One thread at a time is the driver: it polls the socket and runs the timers. A thread that waits
 * for a reply drives if nobody else does, so a reply costs no switch between threads. The client's
 * own thread, the keeper, drives when the callers are away. Any thread may write. */
#pragma once

#include "client/lib/transport.h"

/* A caller that waits while another thread drives. */
typedef struct sleeper {
    pthread_cond_t woken;
    struct sleeper *prev, *next;
} sleeper;

struct baton_client {
    pthread_mutex_t mutex;
    client_core core;
    transport transport;

    baton_lock *being_told; /* whose callback is running */
    pthread_cond_t told;

    bool driving;
    int64_t driving_until_ms;
    int driver_wake;
    sleeper *sleepers;
    uint64_t activity; /* counts the callers' waits */

    pthread_t keeper;
    int keeper_wake;
    int64_t napping_until_ms; /* 0 while awake */
    bool closing;
};

static inline baton_client *client_of(client_core *core)
{
    return CONTAINER_OF(core, baton_client, core);
}

/* These need the mutex. */

void client_wait(baton_client *self, baton_call *call);
/* Sends what is queued, and makes sure that some thread attends to what follows from it. */
void client_attend(baton_client *self);
/* Sets the lock's loss_fd, if it has one, to become readable when its holder should stop. */
void client_arm_loss_fd(const baton_lock *lock);
