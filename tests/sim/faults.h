/* What can go wrong. */
#pragma once

#include "tests/sim/world.h"

/* One fault, and what it excuses. */
typedef struct {
    world *world;
    sim *dice;
    int64_t span_us, until_us;
    size_t host;
    sim_daemon *daemon;
    sim_client *client;
    size_t partition, shard; /* the second has the first, as the fault begins */
    redis_server *redis;
    const keyspace *snapshot; /* of that shard, some time ago */

    const process *victim;
    int64_t outage_us;   /* as in `weather`; 0 unless a store is hit */
    unsigned partitions; /* which that outage is of, a bit each */
    bool breaks_order;
    bool cuts_links;
    bool is_storm;
    bool ends_daemon; /* which is to be started again */
} fault;

typedef struct {
    const char *name;
    void (*apply)(fault *self);
    int weight; /* up to 4; more for those whose effect depends most on their timing */
} fault_kind;

enum {
    FAULT_FAILOVER,
    FAULT_HOST_LOST,
    SINGLE_FAULT_KINDS = 19,
    FAULT_KINDS = 24
}; /* the rest are a cluster's */
extern const fault_kind fault_kinds[FAULT_KINDS];

bool is_client_of(const sim_client *client, const sim_daemon *daemon);
