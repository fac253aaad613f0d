#include "daemon/doctor/redis_server.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/doctor/acl.h"
#include "daemon/store/redis/info.h"

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static int64_t number_in(const char *info, const char *name)
{
    return strtoll(redis_info_field(info, name).text, NULL, 10);
}

static void judge_version(visit *self, const char *name, const char *info)
{
    info_value valkey = redis_info_field(info, "valkey_version");
    info_value version = redis_info_field(info, "redis_version");
    const char *oldest = redis_is_cluster(&self->config->redis) ? "7.0" : "6.0";
    if (*valkey.text || strverscmp(version.text, oldest) >= 0)
        findings_add(&self->found, FINDING_OK, "versions", "%s is %s%s", name,
                     *valkey.text ? "Valkey " : "", *valkey.text ? valkey.text : version.text);
    else
        findings_cure(findings_add(&self->found, FINDING_DANGER, "versions",
                                   "%s is %s, which lacks commands that baton's scripts use", name,
                                   version.text),
                      "Upgrade it to Redis %s or later.", oldest);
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

talk *redis_server_reach(const visit *self, address to, text_list *info, failure *why)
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

void redis_server_judge(visit *self, talk *server, const char *name, const char *info)
{
    judge_version(self, name, info);
    judge_memory(self, name, info);
    visit_judge_certificate(self, name, talk_certificate_end(server));
    acl_examine(self, server);
    talk_close(server);
}

void redis_server_judge_apart(visit *self, address to, const char *name, const char *info)
{
    text_list again = {0};
    failure why;
    talk *second = redis_server_reach(self, to, &again, &why);
    if (second)
        redis_server_judge(self, second, name, info);
    else
        findings_cure(findings_add(&self->found, FINDING_DANGER, "redis",
                                   "%s takes no second connection: %s", name, why.text),
                      "Raise its maxclients.");
    text_list_free(&again);
}

void redis_server_judge_writes(visit *self, talk *server, const char *name, const char *own_prefix)
{
    if (talk_read(server, (const char *[]){"SET", own_prefix, "", "XX", NULL}, NULL))
        return;
    const char *error = talk_error(server);
    if (starts_with(error, "NOPERM") || starts_with(error, "ASK"))
        return; /* the ACL and a migration have findings of their own */
    findings_cure(
        findings_add(&self->found, FINDING_DANGER, "redis", "%s refuses new locks: %s", name,
                     error),
        "%s",
        starts_with(error, "CLUSTERDOWN") || starts_with(error, "MOVED")
            ? "Unless a failover is going on, see 'redis-cli --cluster check'."
            : "Give it memory, a disk that it can save to, or the replicas that it insists on.");
}

static const char *cure_for(const redis_settings *config, const char *info, const char *why)
{
    bool is_node = strcmp(redis_info_field(info, "cluster_enabled").text, "1") == 0;
    bool is_cluster = redis_is_cluster(config);
    if (starts_with(why, "NOPERM"))
        return is_cluster ? "Add +info +cluster|nodes to the user's line on every node."
                          : "Add +info to the user's line in Redis's configuration, and +select "
                            "unless redis.database is 0.";
    if (is_node && !is_cluster)
        return "List it and some other nodes in redis.cluster, in place of redis.host.";
    if (*info && !is_node && is_cluster)
        return "Name a single Redis in redis.host and redis.port, or Sentinels in redis.sentinels, "
               "and remove redis.cluster and redis.partitions.";
    return "See that it runs, and check the group 'redis' of the settings: its address, user, "
           "password and TLS.";
}

void redis_server_refuse(visit *self, const char *name, const char *info, const char *why)
{
    findings_cure(findings_add(&self->found, FINDING_DANGER,
                               starts_with(why, "NOPERM") ? "acl" : "redis",
                               "%s cannot be used, and was not examined: %s", name, why),
                  "%s", cure_for(&self->config->redis, info, why));
}

void redis_server_refuse_replica(visit *self, const char *name, const char *why)
{
    findings_cure(findings_add(&self->found, FINDING_WARNING, "failover",
                               "%s cannot be used, so locks would stop if it were promoted: %s",
                               name, why),
                  "Give it the primary's user and password, and a certificate for the name that it "
                  "announces.");
}
