/* Lua 5.1 with the `redis` table, which is what a script finds in a real server. */
#pragma once

#include "common/buffer.h"
#include "daemon/lock/core/edge/script.h"
#include "tests/sim/redis/commands.h"

typedef struct {
    lua_State *lua;
    redis_model *model; /* while a script runs */
} interpreter;

void interpreter_init(interpreter *self);
/* Returns the script's number. Ends the program if it does not compile. */
int interpreter_load(interpreter *self, const char *source);
/* `keys` ends with NULL, and `arguments` are bulk strings in Redis's encoding. value_free frees the
 * result. */
script_value *interpreter_run(interpreter *self, int script, redis_model *model,
                              const char *const *keys, const buffer *arguments);
void value_free(script_value *self);
/* On one line, for people and for comparing. */
void value_describe(const script_value *self, buffer *out);
