#include "tests/sim/redis/commands.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "common/macros.h"

#define WRONG_TYPE "WRONGTYPE Operation against a key holding the wrong kind of value"
#define NO_INTEGER "ERR value is not an integer or out of range"

typedef struct {
    redis_model *model;
    lua_State *lua;
    const char **words;
    size_t count;
    redis_key *key; /* the first argument's, or NULL */
} command;

static _Noreturn void not_modelled(const command *self, const char *what)
{
    fprintf(stderr, "The model of Redis lacks '%s', in %s.\n", what, self->words[0]);
    abort();
}

static bool read_integer(const char *text, int64_t *out)
{
    char *end = NULL;
    errno = 0;
    *out = strtoll(text, &end, 10);
    return end != text && !*end && errno == 0;
}

static const char *give_number(const command *self, int64_t number)
{
    lua_pushnumber(self->lua, (lua_Number)number);
    return NULL;
}

static const char *give_text(const command *self, const char *text)
{
    if (text)
        lua_pushstring(self->lua, text);
    else
        lua_pushboolean(self->lua, false);
    return NULL;
}

static const char *give_status(const command *self, const char *text)
{
    lua_createtable(self->lua, 0, 1);
    give_text(self, text);
    lua_setfield(self->lua, -2, "ok");
    return NULL;
}

static const char *give_score(const command *self, double score)
{
    char text[32];
    snprintf(text, sizeof text, "%.17g", score);
    return give_text(self, text);
}

/* Moves the latest result into the list below it. */
static void append(const command *self)
{
    lua_rawseti(self->lua, -2, (int)lua_objlen(self->lua, -2) + 1);
}

static redis_key *find(const command *self, size_t word)
{
    redis_model *model = self->model;
    redis_key *key = keyspace_find(&model->data, self->words[word], model->started_ms);
    if (!key)
        keyspace_touch(&model->data, self->words[word], model->started_ms);
    return key;
}

static redis_key *make(const command *self, key_type type)
{
    return self->key ? self->key : keyspace_add(&self->model->data, self->words[1], type);
}

static int64_t now_ms(const command *self)
{
    return self->model->clock_us / 1000;
}

/* ---- Keys and strings ---- */

static const char *run_time(const command *self)
{
    char text[24];
    lua_createtable(self->lua, 2, 0);
    for (int i = 0; i < 2; i++) {
        int64_t clock_us = self->model->clock_us;
        snprintf(text, sizeof text, "%" PRId64, i == 0 ? clock_us / 1000000 : clock_us % 1000000);
        give_text(self, text);
        append(self);
    }
    return NULL;
}

static const char *run_publish(const command *self)
{
    const redis_model *model = self->model;
    return give_number(
        self, model->publish ? model->publish(model->owner, self->words[1], self->words[2]) : 0);
}

static const char *run_exists_or_del(const command *self)
{
    int64_t found = 0;
    for (size_t i = 1; i < self->count; i++) {
        redis_key *key = find(self, i);
        found += key != NULL;
        if (key && self->words[0][0] == 'D')
            keyspace_remove(&self->model->data, key);
    }
    return give_number(self, found);
}

static const char *run_pexpire(const command *self)
{
    int64_t at_ms = 0;
    if (!read_integer(self->words[2], &at_ms))
        return NO_INTEGER;
    if (strcmp(self->words[0], "PEXPIRE") == 0)
        at_ms += now_ms(self);
    if (self->key && at_ms <= now_ms(self))
        keyspace_remove(&self->model->data, self->key);
    else if (self->key)
        self->key->expires_ms = at_ms;
    return give_number(self, self->key != NULL);
}

static const char *run_pttl(const command *self)
{
    if (!self->key || self->key->expires_ms == INT64_MAX)
        return give_number(self, self->key ? -1 : -2);
    return give_number(self, MAX(self->key->expires_ms - now_ms(self), 0));
}

static const char *run_get(const command *self)
{
    return give_text(self, self->key ? self->key->text : NULL);
}

static const char *run_set(const command *self)
{
    int64_t expires_ms = INT64_MAX;
    bool allowed = true;
    for (size_t i = 3; i < self->count; i++) {
        const char *option = self->words[i];
        if (strcmp(option, "NX") == 0 || strcmp(option, "XX") == 0) {
            allowed = (self->key != NULL) == (*option == 'X');
        } else if (strcmp(option, "KEEPTTL") == 0) {
            expires_ms = self->key ? self->key->expires_ms : INT64_MAX;
        } else if (strcmp(option, "PX") != 0 || ++i == self->count) {
            not_modelled(self, option);
        } else if (!read_integer(self->words[i], &expires_ms)) {
            return NO_INTEGER;
        } else if (expires_ms <= 0) {
            return "ERR invalid expire time in 'set' command";
        } else {
            expires_ms += now_ms(self);
        }
    }
    if (!allowed)
        return give_text(self, NULL);
    redis_key *key = keyspace_add(&self->model->data, self->words[1], KEY_STRING);
    key->text = xstrdup(self->words[2]);
    key->expires_ms = expires_ms;
    return give_status(self, "OK");
}

/* ---- Hashes and sorted sets ---- */

static const char *run_remove_members(const command *self)
{
    int64_t removed = 0;
    for (size_t i = 2; i < self->count; i++) {
        member *found = key_member(self->key, self->words[i]);
        removed += found != NULL;
        if (found)
            key_remove(self->key, found);
    }
    if (self->key && self->key->count == 0)
        keyspace_remove(&self->model->data, self->key);
    return give_number(self, removed);
}

static const char *give_field(const command *self, size_t word)
{
    const member *found = key_member(self->key, self->words[word]);
    return give_text(self, found ? found->text : NULL);
}

static const char *run_hget(const command *self)
{
    return give_field(self, 2);
}

static const char *run_hmget(const command *self)
{
    lua_createtable(self->lua, (int)self->count - 2, 0);
    for (size_t i = 2; i < self->count; i++) {
        give_field(self, i);
        lua_rawseti(self->lua, -2, (int)i - 1);
    }
    return NULL;
}

static const char *run_hgetall(const command *self)
{
    size_t count = self->key ? self->key->count : 0;
    lua_createtable(self->lua, 2 * (int)count, 0);
    for (size_t i = 0; i < 2 * count; i++) {
        const member *each = &self->key->members[i / 2];
        give_text(self, i % 2 == 0 ? each->name : each->text);
        lua_rawseti(self->lua, -2, (int)i + 1);
    }
    return NULL;
}

static const char *run_hset(const command *self)
{
    redis_key *key = make(self, KEY_HASH);
    size_t before = key->count;
    for (size_t i = 2; i + 1 < self->count; i += 2) {
        member *field = key_member(key, self->words[i]);
        field = field ? field : key_insert(key, key->count, self->words[i]);
        free(field->text);
        field->text = xstrdup(self->words[i + 1]);
    }
    return give_number(self, (int64_t)(key->count - before));
}

static const char *run_zadd(const command *self)
{
    char *end = NULL;
    double score = strtod(self->words[2], &end);
    const char *name = self->words[3];
    if (self->count != 4 || *end)
        not_modelled(self, self->words[2]);
    redis_key *key = make(self, KEY_SORTED);
    member *earlier = key_member(key, name);
    if (earlier)
        key_remove(key, earlier);
    size_t at = 0;
    while (at < key->count &&
           (key->members[at].score < score ||
            (key->members[at].score == score && strcmp(key->members[at].name, name) < 0)))
        at++;
    key_insert(key, at, name)->score = score;
    return give_number(self, earlier == NULL);
}

static const char *run_zcard(const command *self)
{
    return give_number(self, self->key ? (int64_t)self->key->count : 0);
}

static const char *run_zscore(const command *self)
{
    const member *found = key_member(self->key, self->words[2]);
    return found ? give_score(self, found->score) : give_text(self, NULL);
}

/* The members from `first` to before `end`, after the options that follow the range. */
static const char *give_range(const command *self, int64_t first, int64_t end)
{
    bool with_scores = false;
    for (size_t i = 4; i < self->count; i++) {
        if (strcmp(self->words[i], "WITHSCORES") == 0) {
            with_scores = true;
        } else if (strcmp(self->words[i], "LIMIT") == 0 && i + 2 < self->count) {
            first += strtoll(self->words[++i], NULL, 10);
            int64_t most = strtoll(self->words[++i], NULL, 10);
            end = most < 0 ? end : MIN(end, first + most);
        } else {
            not_modelled(self, self->words[i]);
        }
    }
    lua_newtable(self->lua);
    for (int64_t i = first; self->key && i < end; i++) {
        give_text(self, self->key->members[i].name);
        append(self);
        if (with_scores) {
            give_score(self, self->key->members[i].score);
            append(self);
        }
    }
    return NULL;
}

static const char *run_zrange(const command *self)
{
    int64_t count = self->key ? (int64_t)self->key->count : 0;
    int64_t first = strtoll(self->words[2], NULL, 10);
    int64_t last = strtoll(self->words[3], NULL, 10);
    first += first < 0 ? count : 0;
    last += last < 0 ? count : 0;
    return give_range(self, MAX(first, 0), MIN(last + 1, count));
}

/* How many members are below the bound, or with `inclusive` no higher. A '(' reverses that. */
static int64_t count_below(const redis_key *key, const char *bound, bool inclusive)
{
    double score = strtod(bound + (*bound == '('), NULL);
    bool with_equals = inclusive != (*bound == '(');
    size_t count = 0;
    while (key && count < key->count &&
           (with_equals ? key->members[count].score <= score : key->members[count].score < score))
        count++;
    return (int64_t)count;
}

static const char *run_zrangebyscore(const command *self)
{
    return give_range(self, count_below(self->key, self->words[2], false),
                      count_below(self->key, self->words[3], true));
}

/* ---- What guard.lua asks ---- */

/* Of each section, only the line that is read. */
static const char *run_info(const command *self)
{
    char text[96] = "";
    if (strcmp(self->words[1], "replication") == 0)
        snprintf(text, sizeof text, "master_replid:%s\r\n", self->model->history);
    else if (strcmp(self->words[1], "commandstats") != 0)
        not_modelled(self, self->words[1]);
    else if (self->model->migrations > 0)
        snprintf(text, sizeof text, "cmdstat_migrate:calls=%" PRId64 ",usec=1\r\n",
                 self->model->migrations);
    return give_text(self, text);
}

static const char *run_cluster(const command *self)
{
    if (strcmp(self->words[1], "COUNTKEYSINSLOT") != 0)
        not_modelled(self, self->words[1]);
    unsigned slot = (unsigned)strtoul(self->words[2], NULL, 10);
    return give_number(self, (int64_t)keyspace_count(&self->model->data, slot));
}

/* No script calls it. With a key that is missing, it lets a test move the count on both servers. */
static const char *run_migrate(const command *self)
{
    if (find(self, 3))
        not_modelled(self, self->words[3]);
    self->model->migrations++;
    return give_status(self, "NOKEY");
}

enum { ANY_TYPE = -1, NO_KEY = -2 };

static const struct {
    const char *name;
    size_t least_words;
    int type;
    const char *(*run)(const command *self);
} commands[] = {
    {"TIME", 1, NO_KEY, run_time},
    {"HMGET", 3, KEY_HASH, run_hmget},
    {"HSET", 4, KEY_HASH, run_hset},
    {"GET", 2, KEY_STRING, run_get},
    {"HGET", 3, KEY_HASH, run_hget},
    {"HGETALL", 2, KEY_HASH, run_hgetall},
    {"HDEL", 3, KEY_HASH, run_remove_members},
    {"SET", 3, ANY_TYPE, run_set},
    {"DEL", 2, NO_KEY, run_exists_or_del},
    {"EXISTS", 2, NO_KEY, run_exists_or_del},
    {"PEXPIRE", 3, ANY_TYPE, run_pexpire},
    {"PEXPIREAT", 3, ANY_TYPE, run_pexpire},
    {"PTTL", 2, ANY_TYPE, run_pttl},
    {"PUBLISH", 3, NO_KEY, run_publish},
    {"SPUBLISH", 3, NO_KEY, run_publish},
    {"INFO", 2, NO_KEY, run_info},
    {"CLUSTER", 3, NO_KEY, run_cluster},
    {"MIGRATE", 6, NO_KEY, run_migrate},
    {"ZADD", 4, KEY_SORTED, run_zadd},
    {"ZCARD", 2, KEY_SORTED, run_zcard},
    {"ZRANGE", 4, KEY_SORTED, run_zrange},
    {"ZRANGEBYSCORE", 4, KEY_SORTED, run_zrangebyscore},
    {"ZREM", 3, KEY_SORTED, run_remove_members},
    {"ZSCORE", 3, KEY_SORTED, run_zscore},
};

const char *command_run(redis_model *model, lua_State *lua, const char **words, size_t count)
{
    command self = {model, lua, words, count, NULL};
    if (model->before_command)
        model->before_command(model->owner);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (commands[i].name[0] != words[0][0] || strcmp(commands[i].name, words[0]) != 0)
            continue;
        if (count < commands[i].least_words)
            return "ERR Wrong number of args calling Redis command from script";
        self.key = commands[i].type == NO_KEY ? NULL : find(&self, 1);
        if (self.key && commands[i].type != ANY_TYPE && (int)self.key->type != commands[i].type)
            return WRONG_TYPE;
        return commands[i].run(&self);
    }
    not_modelled(&self, words[0]);
}
