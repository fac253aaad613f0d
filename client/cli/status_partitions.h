/* What `baton status` shows of a Redis Cluster. */
#pragma once

#include <baton.pb-c.h>

typedef struct {
    size_t down, recovering;
} partition_tally;

partition_tally partitions_tally(const Baton__Health *health);
/* A table with a row for each partition, or several where the daemons see it differently. Nothing
 * for a single Redis. A health is NULL if that daemon did not answer. */
void partitions_print(const Baton__Health *const *healths, size_t count);
