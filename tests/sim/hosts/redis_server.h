/* One run of a Redis server, which runs the real lock scripts on the model's commands. */
#pragma once

#include "tests/sim/base/wire.h"
#include "tests/sim/redis/interpreter.h"

typedef struct {
    interpreter lua;
    int numbers[SCRIPT_COUNT];
} script_library;

void script_library_init(script_library *self);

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
    char channel[64];
    wire commands, replies, notices;
    struct redis_session *prev, *next;
} redis_session;

typedef struct redis_server {
    process process;
    redis_model model;
    script_library *library;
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

/* Its run id is its name. `data` may be NULL. */
redis_server *redis_server_new(const process *host, script_library *library, const keyspace *data);
void redis_server_accept(redis_server *self, redis_session *session, const process *daemon);
void redis_server_wipe(redis_server *self);
void redis_server_kill(redis_server *self);
void redis_server_list_deadlines(const redis_server *self, deadline_search *search);

enum { REDIS_ADDRESSES = 3 };

/* Which Redis is the primary, as a majority of Sentinels would say. */
typedef struct {
    redis_server *server;
    size_t address;
    redis_server *at[REDIS_ADDRESSES]; /* the latest at each, which may be a former primary */
    bool has_sentinels;
    uint64_t term;
} redis_primary;
