#include "daemon/doctor/redis.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/doctor/acl.h"
#include "daemon/doctor/sentinels.h"
#include "daemon/store/redis/info.h"

static int64_t number_in(const char *info, const char *name)
{
    return strtoll(redis_info_field(info, name).text, NULL, 10);
}

static void judge_version(visit *self, const char *name, const char *info)
{
    info_value valkey = redis_info_field(info, "valkey_version");
    info_value version = redis_info_field(info, "redis_version");
    if (*valkey.text || strverscmp(version.text, "6.0") >= 0)
        findings_add(&self->found, FINDING_OK, "versions", "%s is %s%s", name,
                     *valkey.text ? "Valkey " : "", *valkey.text ? valkey.text : version.text);
    else
        findings_cure(findings_add(&self->found, FINDING_DANGER, "versions",
                                   "%s is %s, which lacks commands that baton's scripts use", name,
                                   version.text),
                      "Upgrade it to Redis 6.0 or later.");
}

static void judge_memory(visit *self, const char *name, const char *info)
{
    info_value policy = redis_info_field(info, "maxmemory_policy");
    int64_t most = number_in(info, "maxmemory");
    int64_t used = number_in(info, "used_memory");
    bool is_allowed = self->config->redis.allow_eviction;
    if (strcmp(policy.text, "noeviction") == 0)
        findings_add(&self->found, FINDING_OK, "eviction", "%s evicts no key", name);
    else
        findings_cure(
            findings_add(&self->found, is_allowed && most == 0 ? FINDING_WARNING : FINDING_DANGER,
                         "eviction", "%s has the maxmemory-policy '%s', %s (P1, P2)", name,
                         policy.text,
                         !is_allowed ? "which can evict a held lock, so the daemons refuse it"
                         : most == 0 ? "so a lock can get two holders once it is given a maxmemory"
                                     : "so a lock can get two holders when memory runs short"),
            "Set maxmemory-policy noeviction, or give baton a Redis that is no cache.");
    if (most > 0 && used > most - most / 10)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "memory",
                                   "%s uses %" PRId64
                                   "%% of its maxmemory, and grants no new lock when that is full",
                                   name, (int64_t)(100 * (double)used / (double)most)),
                      "Raise maxmemory, or move other data away.");
}

static void judge_failover(visit *self, const char *name, int64_t replicas)
{
    if (self->config->redis.master && replicas == 0)
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "failover",
                         "%s has no replica for the Sentinels to promote", name),
            "Start one, see why it does not connect, or give it a replica-priority above 0.");
    else if (self->config->redis.master)
        findings_add(&self->found, FINDING_OK, "failover", "%s fails over through Sentinel", name);
    else if (replicas > 0)
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "failover",
                         "%s has replicas, and baton knows of no Sentinel: if one is promoted, a "
                         "daemon that is cut off with the old primary goes on granting locks (P1)",
                         name),
            "Set redis.sentinels and redis.master, or never promote a replica while this server "
            "may be running.");
    else
        findings_add(&self->found, FINDING_OK, "failover",
                     "%s has no replica, so only a restart can replace it", name);
}

static void judge_writes(visit *self, talk *server, const char *name)
{
    if (!talk_read(server, (const char *[]){"SET", self->own_prefix, "", "XX", NULL}, NULL) &&
        strncmp(talk_error(server), "NOPERM", strlen("NOPERM")) != 0)
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "redis", "%s refuses new locks: %s", name,
                         talk_error(server)),
            "Give it memory, a disk that it can save to, or the replicas that it insists on.");
}

/* NULL, with the cause, if it cannot be used. Its INFO goes to `info`. */
static talk *reach(const visit *self, address to, text_list *info, failure *why)
{
    char database[24];
    snprintf(database, sizeof database, "%" PRId64, self->config->redis.database);
    talk *server = visit_dial(self, to, false);
    if ((self->config->redis.database == 0 ||
         talk_read(server, (const char *[]){"SELECT", database, NULL}, NULL)) &&
        talk_read(server, (const char *[]){"INFO", NULL}, info) && info->count > 0)
        return server;
    fail(why, "%s", talk_error(server));
    talk_close(server);
    return NULL;
}

/* What holds for a primary and for a replica alike. Closes `server`. */
static void judge_server(visit *self, talk *server, const char *name, const char *info)
{
    judge_version(self, name, info);
    judge_memory(self, name, info);
    visit_judge_certificate(self, name, talk_certificate_end(server));
    acl_examine(self, server);
    talk_close(server);
}

/* `line` is as in "ip=db2,port=6379,state=online". False if it is not to be promoted. */
static bool examine_replica(visit *self, const char *line)
{
    const char *port = strstr(line, ",port=");
    if (strncmp(line, "ip=", 3) != 0 || !port)
        return false;
    address to = {.port = (int)strtol(port + strlen(",port="), NULL, 10)};
    snprintf(to.host, sizeof to.host, "%.*s", (int)(port - line - 3), line + 3);
    failure name;
    failure why;
    fail(&name, "the Redis replica at %s", address_format(&to).text);
    text_list info = {0};
    talk *server = reach(self, to, &info, &why);
    bool may_follow =
        server && strcmp(redis_info_field(info.items[0], "slave_priority").text, "0") != 0;
    if (may_follow)
        judge_server(self, server, name.text, info.items[0]);
    else if (server)
        talk_close(server);
    else
        findings_cure(findings_add(&self->found, FINDING_WARNING, "failover",
                                   "%s cannot be used, so locks would stop if it were promoted: %s",
                                   name.text, why.text),
                      "Give it the primary's user and password, and a certificate for the name "
                      "that it announces.");
    text_list_free(&info);
    return may_follow;
}

static void examine_primary(visit *self, address to, const char *name, const char *info)
{
    judge_writes(self, self->redis, name);
    text_list again = {0};
    failure why;
    talk *second = reach(self, to, &again, &why);
    if (second)
        judge_server(self, second, name, info);
    else
        findings_cure(findings_add(&self->found, FINDING_DANGER, "redis",
                                   "%s takes no second connection: %s", name, why.text),
                      "Raise its maxclients.");
    text_list_free(&again);
    int64_t connected = number_in(info, "connected_slaves");
    int64_t heirs = 0;
    for (int64_t i = 0; i < connected; i++) {
        char field[32];
        snprintf(field, sizeof field, "slave%" PRId64, i);
        heirs += !self->config->redis.master ||
                 examine_replica(self, redis_info_field(info, field).text);
    }
    judge_failover(self, name, heirs);
}

void redis_examine(visit *self)
{
    const redis_settings *config = &self->config->redis;
    address to = {.port = (int)config->port};
    snprintf(to.host, sizeof to.host, "%s", config->host);
    if (config->master && !sentinels_examine(self, &to))
        return;
    failure name;
    failure why;
    fail(&name, "Redis at %s", address_format(&to).text);
    text_list info = {0};
    self->redis = reach(self, to, &info, &why);
    if (self->redis &&
        redis_info_is_usable(info.items[0], redis_is_cluster(&self->config->redis), &why)) {
        examine_primary(self, to, name.text, info.items[0]);
    } else {
        bool is_acl = strncmp(why.text, "NOPERM", strlen("NOPERM")) == 0;
        findings_cure(findings_add(&self->found, FINDING_DANGER, is_acl ? "acl" : "redis",
                                   "%s cannot be used, and was not examined: %s", name.text,
                                   why.text),
                      "%s",
                      is_acl ? "Add +info to the user's line in Redis's configuration, and +select "
                               "unless redis.database is 0."
                             : "See that it runs, and check the group 'redis' of the settings: its "
                               "address, user, password and TLS.");
        talk_close(self->redis);
        self->redis = NULL;
    }
    text_list_free(&info);
}
