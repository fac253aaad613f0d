#include "tests/sim/redis/interpreter.h"

#include <inttypes.h>
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>

enum { MOST_WORDS = 600, NUMBER_SIZE = 32 };

static int push_error(lua_State *lua, const char *text)
{
    lua_createtable(lua, 0, 1);
    lua_pushstring(lua, text);
    lua_setfield(lua, -2, "err");
    return 1;
}

static int error_reply(lua_State *lua)
{
    return push_error(lua, luaL_checkstring(lua, 1));
}

static int call(lua_State *lua)
{
    const interpreter *self = lua_touserdata(lua, lua_upvalueindex(1));
    static const char *words[MOST_WORDS];
    int count = lua_gettop(lua);
    const char *error = count < 1 || count > MOST_WORDS ? "ERR too few or too many words" : NULL;
    for (int i = 1; !error && i <= count; i++) {
        if (lua_type(lua, i) == LUA_TNUMBER) { /* with more digits than Lua's own conversion */
            char text[NUMBER_SIZE];
            snprintf(text, sizeof text, "%.17g", lua_tonumber(lua, i));
            lua_pushstring(lua, text);
            lua_replace(lua, i);
        }
        words[i - 1] = lua_tostring(lua, i);
        if (!words[i - 1])
            error = "ERR Lua redis lib command arguments must be strings or integers";
    }
    error = error ? error : command_run(self->model, lua, words, (size_t)count);
    if (!error)
        return 1;
    push_error(lua, error);
    return lua_toboolean(lua, lua_upvalueindex(2)) ? lua_error(lua) : 1;
}

static int refuse_global(lua_State *lua)
{
    return luaL_error(lua, "Script attempted to use the global '%s'", lua_tostring(lua, 2));
}

static void add_call(interpreter *self, const char *name, bool raises)
{
    lua_pushlightuserdata(self->lua, self);
    lua_pushboolean(self->lua, raises);
    lua_pushcclosure(self->lua, call, 2);
    lua_setfield(self->lua, -2, name);
}

void interpreter_init(interpreter *self)
{
    lua_State *lua = self->lua = luaL_newstate();
    if (!lua)
        out_of_memory();
    luaL_openlibs(lua);
    lua_newtable(lua);
    add_call(self, "call", true);
    add_call(self, "pcall", false);
    lua_pushcfunction(lua, error_reply);
    lua_setfield(lua, -2, "error_reply");
    lua_setglobal(lua, "redis");
    lua_newtable(lua);
    lua_setglobal(lua, "ARGV");
    lua_newtable(lua);
    lua_setglobal(lua, "KEYS");

    lua_newtable(lua);
    lua_pushcfunction(lua, refuse_global);
    lua_setfield(lua, -2, "__index");
    lua_pushcfunction(lua, refuse_global);
    lua_setfield(lua, -2, "__newindex");
    lua_setmetatable(lua, LUA_GLOBALSINDEX);
}

int interpreter_load(interpreter *self, const char *source)
{
    if (luaL_loadbuffer(self->lua, source, strlen(source), "@user_script") != 0) {
        fprintf(stderr, "%s\n", lua_tostring(self->lua, -1));
        abort();
    }
    return luaL_ref(self->lua, LUA_REGISTRYINDEX);
}

static void set_keys(lua_State *lua, const char *const *keys)
{
    lua_newtable(lua);
    for (int i = 0; keys[i]; i++) {
        lua_pushstring(lua, keys[i]);
        lua_rawseti(lua, -2, i + 1);
    }
    lua_setglobal(lua, "KEYS");
}

static void set_arguments(lua_State *lua, const buffer *encoded)
{
    lua_createtable(lua, 16, 0);
    char *at = encoded->data;
    for (int i = 1; at && *at == '$'; i++) {
        size_t size = strtoul(at + 1, &at, 10);
        lua_pushlstring(lua, at + 2, size);
        lua_rawseti(lua, -2, i);
        at += size + 4;
    }
    lua_setglobal(lua, "ARGV");
}

static script_value pop_value(lua_State *lua);

/* A list ends at its first nil. */
static script_value read_table(lua_State *lua)
{
    for (int i = 0; i < 2; i++) {
        lua_getfield(lua, -1, i == 0 ? "err" : "ok");
        script_value note = pop_value(lua);
        if (note.kind == VALUE_TEXT)
            return (script_value){.kind = i == 0 ? VALUE_ERROR : VALUE_TEXT, .text = note.text};
    }
    size_t most = lua_objlen(lua, -1);
    script_value *items = xcalloc(most + 1, sizeof *items);
    size_t count = 0;
    for (; count < most; count++) {
        lua_rawgeti(lua, -1, (int)count + 1);
        bool is_nil = lua_isnil(lua, -1);
        items[count] = pop_value(lua);
        if (is_nil)
            break;
    }
    return (script_value){.kind = VALUE_LIST, .items = items, .count = count};
}

static script_value pop_value(lua_State *lua)
{
    script_value value = {0};
    if (lua_type(lua, -1) == LUA_TNUMBER)
        value = (script_value){.kind = VALUE_NUMBER, .number = (int64_t)lua_tonumber(lua, -1)};
    else if (lua_type(lua, -1) == LUA_TSTRING)
        value = (script_value){.kind = VALUE_TEXT, .text = xstrdup(lua_tostring(lua, -1))};
    else if (lua_type(lua, -1) == LUA_TTABLE)
        value = read_table(lua);
    else if (lua_toboolean(lua, -1))
        value = (script_value){.kind = VALUE_NUMBER, .number = 1};
    lua_pop(lua, 1);
    return value;
}

script_value *interpreter_run(interpreter *self, int script, redis_model *model,
                              const char *const *keys, const buffer *arguments)
{
    self->model = model;
    model->started_ms = model->clock_us / 1000;
    set_keys(self->lua, keys);
    set_arguments(self->lua, arguments);
    lua_rawgeti(self->lua, LUA_REGISTRYINDEX, script);
    bool failed = lua_pcall(self->lua, 0, 1, 0) != 0;
    script_value *result = xcalloc(1, sizeof *result);
    *result = pop_value(self->lua);
    if (failed && result->text)
        result->kind = VALUE_ERROR;
    return result;
}

static void free_contents(const script_value *self)
{
    for (size_t i = 0; i < self->count; i++)
        free_contents(&self->items[i]);
    free((void *)self->items);
    free((void *)self->text);
}

void value_free(script_value *self)
{
    free_contents(self);
    free(self);
}

void value_describe(const script_value *self, buffer *out)
{
    if (self->kind == VALUE_NUMBER) {
        buffer_printf(out, "%" PRId64, self->number);
    } else if (self->kind == VALUE_ERROR) {
        buffer_printf(out, "error %s", self->text);
    } else if (self->kind == VALUE_NIL) {
        buffer_puts(out, "nil");
    } else {
        buffer_puts(out, self->text ? "\"" : "[");
        for (const char *c = self->text; c && *c; c++)
            buffer_printf(out, *c < ' ' ? "\\%d" : "%c", *c);
        for (size_t i = 0; i < self->count; i++) {
            buffer_puts(out, i > 0 ? " " : "");
            value_describe(&self->items[i], out);
        }
        buffer_puts(out, self->text ? "\"" : "]");
    }
}
