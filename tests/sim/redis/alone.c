/* The model of Redis by itself, to be compared with a real one.
 *   sim_redis START_US REPLICATION_ID <scripts
 * Scripts end with a NUL, and each gets one line in answer. As tests/preload/owned_clock.c arranges
 * for the real server, the clock stands still, and math.sinh(N) moves it on by N microseconds. */
#include <lauxlib.h>
#include <stdio.h>

#include "tests/sim/redis/interpreter.h"

static int pass_time(lua_State *lua)
{
    redis_model *model = lua_touserdata(lua, lua_upvalueindex(1));
    model->clock_us += (int64_t)luaL_checknumber(lua, 1);
    return 0;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 64;
    redis_model model = {.clock_us = strtoll(argv[1], NULL, 10)};
    snprintf(model.history, sizeof model.history, "%s", argv[2]);
    interpreter scripts;
    interpreter_init(&scripts);
    lua_getglobal(scripts.lua, "math");
    lua_pushlightuserdata(scripts.lua, &model);
    lua_pushcclosure(scripts.lua, pass_time, 1);
    lua_setfield(scripts.lua, -2, "sinh");

    char *source = NULL;
    for (size_t room = 0; getdelim(&source, &room, '\0', stdin) > 0;) {
        int script = interpreter_load(&scripts, source);
        script_value *result =
            interpreter_run(&scripts, script, &model, (const char *[]){NULL}, &(buffer){0});
        buffer line = {0};
        value_describe(result, &line);
        puts(buffer_text(&line));
        buffer_free(&line);
        value_free(result);
    }
    free(source);
    keyspace_expire(&model.data, INT64_MAX);
    lua_close(scripts.lua);
    return 0;
}
