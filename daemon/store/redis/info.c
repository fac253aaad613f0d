#include "daemon/store/redis/info.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

info_value redis_info_field(const char *info, const char *name)
{
    info_value value;
    snprintf(value.text, sizeof value.text, "\n%s:", name);
    const char *found = strstr(info, value.text);
    const char *start = found ? found + strlen(value.text) : "";
    snprintf(value.text, sizeof value.text, "%.*s", (int)strcspn(start, "\r\n"), start);
    return value;
}

static bool says(const char *info, const char *name, const char *value)
{
    return strcmp(redis_info_field(info, name).text, value) == 0;
}

bool redis_info_is_usable(const char *info, bool is_cluster, failure *why)
{
    /* The second is Valkey's name. */
    if (says(info, "redis_mode", "sentinel") || says(info, "server_mode", "sentinel"))
        return fail(why, "it is a Sentinel; list it in redis.sentinels");
    if (says(info, "cluster_enabled", "1") && !is_cluster)
        return fail(why, "it is part of a Redis Cluster; list it in redis.cluster");
    info_value version = redis_info_field(info, "redis_version");
    if (is_cluster && strtol(version.text, NULL, 10) < 7)
        return fail(why, "it is Redis %s, and redis.cluster needs 7.0 or later", version.text);
    if (says(info, "loading", "1"))
        return fail(why, "it is loading its data");
    if (!says(info, "role", "master"))
        return fail(why, "it is a read-only replica, not the primary");
    return !says(info, "run_id", "") ||
           fail(why, "INFO shows no run_id, so a restart could not be noticed");
}
