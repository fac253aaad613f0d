/* What Redis's refusals mean for its operator. No I/O. */
#pragma once

#include <string.h>

/* What to add to the text of an error; or "". */
static inline const char *redis_refusal_hint(const char *error)
{
    if (strncmp(error, "TRYAGAIN ", 9) == 0 || strncmp(error, "ASK ", 4) == 0)
        return " (the partition's slot is being migrated; if that has stopped half way, run "
               "redis-cli --cluster fix)";
    if (strncmp(error, "CLUSTERDOWN ", 12) == 0)
        return " (this node is cut off, or a shard has no primary and "
               "cluster-require-full-coverage is on)";
    if (strstr(error, "can't run this command") || strstr(error, "ACL failure"))
        return " (`baton doctor` lists the commands that redis.user lacks)";
    return "";
}
