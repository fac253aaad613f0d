/* What can go wrong with Redis. All but a migration hit every partition of one shard. */
#pragma once

#include "tests/sim/faults.h"

/* It hears from no majority, and so stays with the primaries that it knows. */
void lead_astray(sim_daemon *daemon, int64_t until_us, bool loses_database);

void stall_redis(fault *self);
void wipe_redis(fault *self);
void restart_redis(fault *self);
void flush_scripts(fault *self);
void fail_over(fault *self);

/* On a Redis Cluster. */
void fail_over_and_back(fault *self);
void win_slots_back(fault *self);
void finish_migration(fault *self);
void abandon_migration(fault *self);
void migrate_other_slots(fault *self);
