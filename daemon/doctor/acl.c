/* Redis checks a user's rights before it looks at a key. So on a scratch key that holds a string,
 * each command is either refused for the user or harmless. ACL DRYRUN would need an admin.
 * A cluster's node checks the rights before it redirects, so the key need not be its own. */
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
};

static const char *const cluster_trials[][5] = {
    {"cluster", "nodes"},
    {"cluster", "myid"},
    {"cluster", "countkeysinslot", "0"},
    {"spublish", "@", ""},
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

static void attempt(talk *server, const char *const *trial, const char *key, buffer *lacking)
{
    bool has_parts = strcmp(trial[0], "cluster") == 0;
    if (is_refused(server, trial, key))
        buffer_printf(lacking, " +%s%s%s", trial[0], has_parts ? "|" : "",
                      has_parts ? trial[1] : "");
}

/* Not in a partition's slot: while keys migrate, a change in their number there counts as a loss.
 */
static char *make_scratch_key(const visit *self)
{
    for (;;) {
        char unique[17];
        random_hex(unique, sizeof unique);
        char *key = xprintf("%s\001doctor:%s", self->config->redis.key_prefix, unique);
        size_t size = strlen(key);
        size_t total = self->partition_count;
        if (!redis_is_cluster(&self->config->redis) ||
            slot_of_key(key, size) != partition_slot(partition_of_name(key, size, total), total))
            return key;
        free(key);
    }
}

void acl_examine(visit *self, talk *server)
{
    bool is_cluster = redis_is_cluster(&self->config->redis);
    char *key = make_scratch_key(self);
    buffer lacking = {0};
    /* Without the string, the other writes would leave a key that never expires. */
    attempt(server, (const char *[]){"set", "@", "", "PX", "60000"}, key, &lacking);
    if (lacking.size == 0) {
        for (size_t i = 0; i < COUNT_OF(trials); i++)
            attempt(server, trials[i], key, &lacking);
        for (size_t i = 0; is_cluster && i < COUNT_OF(cluster_trials); i++)
            attempt(server, cluster_trials[i], key, &lacking);
        /* Last, since a connection that has subscribed takes little else. */
        attempt(server, (const char *[]){"subscribe", "@", NULL}, key, &lacking);
        if (is_cluster)
            attempt(server, (const char *[]){"ssubscribe", "@", NULL}, key, &lacking);
    }
    report(self, server, buffer_text(&lacking));
    buffer_free(&lacking);
    free(key);
}
