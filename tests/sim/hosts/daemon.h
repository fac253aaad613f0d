/* One run of a daemon: the real lease machine, driven as daemon/lock/driver.c drives it. */
#pragma once

#include "daemon/lock/core/machine.h"
#include "tests/sim/hosts/database.h"
#include "tests/sim/hosts/redis_link.h"

typedef struct {
    process process;
    settings config;
    char id[13];
    lock_machine *machine;
    model_link link;
    redis_sight sight;
    db_worker worker;
    sim_event wake;
    int64_t wake_ms;
    sim_event flush;

    struct connection *connections;
    bool stopping;
    sim_event stop;
    int64_t troubled_until_us; /* its waiters may be passed over */
} sim_daemon;

sim_daemon *daemon_start(const process *host, const settings *config, const redis_primary *primary,
                         database *arbiter);
/* In good order, once its connections are closed. */
void daemon_stop(sim_daemon *self);

/* As driver_now and driver_settle. */
lock_moment daemon_now(sim_daemon *self);
void daemon_settle(sim_daemon *self);
