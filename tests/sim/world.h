/* The cluster of one seed. Each seed draws its own settings and habits, so that what is rare in one
 * is common in another. */
#pragma once

#include "tests/sim/hosts/connection.h"
#include "tests/sim/hosts/program.h"

enum { MOST_CLIENTS = 10 };

typedef struct {
    sim sim;
    process outside; /* for what no process does */
    settings config;
    int64_t longest_ttl_ms; /* that any daemon may be given */
    habits habits;
    bool is_sparse; /* few clients, and a queue that often has one waiter */
    roll roll;

    script_library *library;
    redis_layout redis;
    database database;
    sim_daemon *daemons[DAEMON_COUNT];
    bool host_is_silent[DAEMON_COUNT];
    sim_client *clients[MOST_CLIENTS];
    size_t client_count;
    int process_count;

    struct {
        const redis_server *server;
        uint64_t version;
    } viewed[SIM_PARTITIONS];
    sim_event upkeep;
} world;

/* Every third seed runs on a Redis Cluster. */
bool seed_is_cluster(uint64_t seed);
void world_start(world *self, uint64_t seed, script_library *library, report *out);
void world_start_daemon(world *self, size_t which);
/* Makes it that shard's primary. `host` is the one to share a clock with, or NULL. */
void world_start_redis(world *self, size_t shard, const process *host, const keyspace *data);
