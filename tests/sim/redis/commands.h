/* The commands that baton's lock scripts call, as Redis 7.0 runs them inside a script.
 * tests/system/test_simulation.py holds them to a real server. */
#pragma once

#include <lua.h>

#include "tests/sim/redis/keyspace.h"

typedef struct {
    keyspace data;
    /* Whether a key exists is judged by the start of the script. All else reads the running clock.
     */
    int64_t started_ms;
    int64_t clock_us;
    char history[41];   /* its replication id */
    int64_t migrations; /* calls of MIGRATE */

    /* Optional. The first may move the clock on; the second returns how many have heard. */
    void (*before_command)(void *owner);
    int (*publish)(void *owner, const char *channel, const char *text);
    void *owner;
} redis_model;

/* Pushes the result as Redis gives it to Lua, or returns an error and pushes nothing. A command or
 * an option that is not modelled ends the program. */
const char *command_run(redis_model *model, lua_State *lua, const char **words, size_t count);
