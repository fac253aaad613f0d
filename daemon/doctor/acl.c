/* Redis checks a user's rights before it looks at a key. So on a scratch key that holds a string,
 * each command is either refused for the user or harmless. ACL DRYRUN would need an admin. */
#include "daemon/doctor/acl.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"

/* "@" stands for the key. SET comes before these. */
static const char *const trials[][5] = {
    {"info", "server"},
    {"time"},
    {"eval", "return 1", "0"},
    {"evalsha", "0000000000000000000000000000000000000000", "0"},
    {"scan", "0", "COUNT", "1"},
    {"get", "@"},
    {"mget", "@"},
    {"exists", "@"},
    {"pttl", "@"},
    {"pexpire", "@", "none"},
    {"pexpireat", "@", "none"},
    {"hget", "@", "f"},
    {"hmget", "@", "f"},
    {"hgetall", "@"},
    {"hset", "@", "f", "1"},
    {"hsetnx", "@", "f", "1"},
    {"hincrby", "@", "f", "1"},
    {"hdel", "@", "f"},
    {"zadd", "@", "1", "m"},
    {"zrem", "@", "m"},
    {"zcard", "@"},
    {"zscore", "@", "m"},
    {"zrange", "@", "0", "0"},
    {"zrangebyscore", "@", "0", "0"},
    {"rpush", "@", "1"},
    {"lpop", "@"},
    {"lindex", "@", "0"},
    {"lrange", "@", "0", "0"},
    {"del", "@"},
    {"publish", "@", ""},
    {"subscribe", "@"},
};

static bool is_refusal(const char *error)
{
    return strncmp(error, "NOPERM", strlen("NOPERM")) == 0 || strstr(error, "unknown command");
}

static bool is_refused(talk *server, const char *const *trial, const char *key)
{
    const char *words[COUNT_OF(trials[0]) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(trials[0]) && trial[i]; i++)
        words[i] = strcmp(trial[i], "@") == 0 ? key : trial[i];
    return !talk_read(server, words, NULL) && is_refusal(talk_error(server));
}

static void report(visit *self, const talk *server, const char *lacking)
{
    const redis_settings *redis = &self->config->redis;
    const char *user = redis->user ? redis->user : "default";
    if (talk_has_ended(server))
        findings_cure(findings_add(&self->found, FINDING_DANGER, "acl", "Redis at %s broke off: %s",
                                   talk_place(server), talk_error(server)),
                      "Mend that, and ask again.");
    else if (*lacking)
        findings_cure(findings_add(&self->found, FINDING_DANGER, "acl",
                                   "Redis at %s refuses the user '%s'%s under the prefix '%s'; a "
                                   "script that is refused midway undoes nothing (P1, P4)",
                                   talk_place(server), user, lacking, redis->key_prefix),
                      "Check redis.key_prefix. Then add this to the user's line in Redis's "
                      "configuration, and undo any rename-command: ~%s* &%s*%s",
                      redis->key_prefix, redis->key_prefix, lacking);
    else
        findings_add(&self->found, FINDING_OK, "acl",
                     "Redis at %s lets the user '%s' do all that a daemon does", talk_place(server),
                     user);
}

void acl_examine(visit *self, talk *server)
{
    char unique[17];
    random_hex(unique, sizeof unique);
    char *key = xprintf("%sdoctor:%s", self->own_prefix, unique);
    buffer lacking = {0};
    /* Without the string, the other writes would leave a key that never expires. */
    bool may_set = !is_refused(server, (const char *[]){"set", "@", "", "PX", "60000"}, key);
    buffer_puts(&lacking, may_set ? "" : " +set");
    for (size_t i = 0; may_set && i < COUNT_OF(trials); i++) {
        if (is_refused(server, trials[i], key))
            buffer_printf(&lacking, " +%s", trials[i][0]);
    }
    report(self, server, buffer_text(&lacking));
    buffer_free(&lacking);
    free(key);
}
