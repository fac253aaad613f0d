#include "daemon/doctor/redis.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/doctor/cluster.h"
#include "daemon/doctor/partitions.h"
#include "daemon/doctor/redis_server.h"
#include "daemon/doctor/sentinels.h"
#include "daemon/store/redis/info.h"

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
    talk *server = redis_server_reach(self, to, &info, &why);
    bool may_follow =
        server && strcmp(redis_info_field(info.items[0], "slave_priority").text, "0") != 0;
    if (may_follow)
        redis_server_judge(self, server, name.text, info.items[0]);
    else if (server)
        talk_close(server);
    else
        redis_server_refuse_replica(self, name.text, why.text);
    text_list_free(&info);
    return may_follow;
}

static void examine_primary(visit *self, address to, const char *name, const char *info)
{
    redis_server_judge_writes(self, self->partitions[0].primary, name,
                              self->partitions[0].own_prefix);
    redis_server_judge_apart(self, to, name, info);
    int64_t connected = strtoll(redis_info_field(info, "connected_slaves").text, NULL, 10);
    int64_t heirs = 0;
    for (int64_t i = 0; i < connected; i++) {
        char field[32];
        snprintf(field, sizeof field, "slave%" PRId64, i);
        heirs += !self->config->redis.master ||
                 examine_replica(self, redis_info_field(info, field).text);
    }
    judge_failover(self, name, heirs);
}

static void examine_single(visit *self)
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
    talk *server = redis_server_reach(self, to, &info, &why);
    if (server && redis_info_is_usable(info.items[0], false, &why)) {
        self->partitions[0].primary = server;
        visit_keep(self, server);
        examine_primary(self, to, name.text, info.items[0]);
    } else {
        redis_server_refuse(self, name.text, server ? info.items[0] : "", why.text);
        talk_close(server);
    }
    text_list_free(&info);
}

void redis_examine(visit *self)
{
    if (!redis_is_cluster(&self->config->redis)) {
        examine_single(self);
        return;
    }
    census all = census_take(self);
    if (cluster_examine(self, &all))
        partitions_examine(self, &all);
    census_free(&all);
}
