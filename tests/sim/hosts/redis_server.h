/* One run of a Redis server, which runs the real lock scripts on the model's commands. */
#pragma once

#include "common/config/settings.h"
#include "tests/sim/base/wire.h"
#include "tests/sim/redis/interpreter.h"

#define SIM_KEY_PREFIX "lock:"

typedef struct {
    interpreter lua;
    int numbers[SCRIPT_COUNT];
    int guarded[SCRIPT_COUNT]; /* as they are for a Redis Cluster */
} script_library;

void script_library_init(script_library *self);

/* Where a partition is kept. A single Redis is one partition. */
typedef struct {
    size_t number;
    unsigned slot;
    char *prefix;
    const char *declared[3]; /* with each script; none for a single Redis */
} partition_place;

/* A script on its way there, and its reply on the way back. */
typedef struct exchange {
    script_call *call; /* the server leaves it alone */
    lock_script script;
    buffer arguments;
    bool in_full;
    script_value *reply; /* NULL: the server does not know the script */
    struct exchange *prev, *next;
} exchange;

/* A daemon's two connections. The daemon sets up the wires that lead to it. */
typedef struct redis_session {
    struct redis_server *server;
    const partition_place *place;
    char channel[64];
    wire commands, replies, notices;
    struct redis_session *prev, *next;
} redis_session;

/* What a server makes of a partition's slot. */
typedef struct {
    bool is_owned; /* as it believes, whatever the others do */
    bool is_migrating;
    bool is_tampered;   /* by a fault that is to void the marker, and no script has run since */
    bool is_swept;      /* a key has expired unseen, and no script has run since */
    int64_t watched_us; /* when one last did */
} server_slot;

typedef struct redis_server {
    process process;
    redis_model model;
    script_library *library;
    const struct redis_layout *layout;
    server_slot slots[SIM_PARTITIONS];
    bool knows[SCRIPT_COUNT];
    redis_session *sessions;
    uint64_t version; /* rises whenever the data may have changed */

    int64_t script_us; /* how far the latest script has got */
    int64_t pause_us;  /* it will stand still for this long, in the middle of a script */
    struct {
        redis_session *to;
        buffer text;
    } published[64];
    size_t published_count;
} redis_server;

enum { REDIS_ADDRESSES = 3 };

/* Which server is a shard's primary, as a majority of the Sentinels or of the nodes would say. */
typedef struct {
    redis_server *server;
    size_t address;
    redis_server *at[REDIS_ADDRESSES]; /* the latest at each, which may be a former primary */
    uint64_t term;
} redis_shard;

typedef struct redis_layout {
    bool has_jury; /* Sentinels, or a cluster's nodes */
    bool is_cluster;
    redis_shard shards[SIM_SHARDS];
    size_t shard_count;
    partition_place places[SIM_PARTITIONS];
    size_t shard_of[SIM_PARTITIONS];
    size_t partition_count;
    uint64_t last_term;
    /* Before a script that cannot tell a migration of other slots from one of its own. */
    void (*misleads)(void *world, size_t partition);
    void *world;
} redis_layout;

/* After `has_jury` and `shard_count` are set, and with no server yet. */
void redis_layout_init(redis_layout *self, const redis_settings *config, sim *dice);
redis_server *redis_primary_of(const redis_layout *self, size_t partition);
/* A bit for each. */
unsigned redis_partitions_on(const redis_layout *self, size_t shard);

/* Its run id is its name. `data` may be NULL. It owns no slot yet. */
redis_server *redis_server_new(const process *host, script_library *library,
                               const redis_layout *layout, const keyspace *data);
void redis_server_accept(redis_server *self, redis_session *session, const process *daemon);
/* Has it believe that it owns just these partitions. Its connections stay. */
void redis_server_own(redis_server *self, unsigned partitions);
unsigned redis_server_owned(const redis_server *self);
/* Ends the subscriptions of a partition whose slot has left. */
void redis_server_dismiss(redis_server *self, size_t partition);
/* It has been a replica, and is promoted with this data and a new replication id. */
void redis_server_resync(redis_server *self, const keyspace *data);
/* MIGRATE, for each key of the partition with a chance of `percent`. `to` may be NULL. */
void redis_server_migrate(redis_server *self, size_t partition, int percent, redis_server *to);
void redis_server_wipe(redis_server *self);
void redis_server_kill(redis_server *self);
void redis_server_list_deadlines(const redis_server *self, deadline_search *search);
