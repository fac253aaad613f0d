/* One run of a daemon: the real lease machine, driven as daemon/lock/driver.c drives it. */
#pragma once

#include "daemon/lock/core/machine.h"
#include "tests/sim/hosts/database.h"
#include "tests/sim/hosts/redis_link.h"

typedef struct sim_daemon sim_daemon;

/* What a daemon has for each partition. */
typedef struct {
    sim_daemon *daemon;
    model_link link;
    db_worker worker;
} daemon_lane;

struct sim_daemon {
    process process;
    settings config;
    char id[13];
    lock_machine *machine;
    daemon_lane lanes[SIM_PARTITIONS];
    size_t lane_count;
    redis_sight sights[SIM_PARTITIONS];
    sim_event wake;
    int64_t wake_ms;
    sim_event flush;

    struct connection *connections;
    bool stopping;
    sim_event stop;
    int64_t troubled_until_us; /* its waiters may be passed over */
};

sim_daemon *daemon_start(const process *host, const settings *config, const redis_layout *layout,
                         database *arbiter);
/* In good order, once its connections are closed. */
void daemon_stop(sim_daemon *self);

/* As driver_now and driver_settle. */
lock_moment daemon_now(sim_daemon *self);
void daemon_settle(sim_daemon *self);
