/* Finds the nodes of a Redis Cluster, asks each again and again who has the partitions' slots, and
 * counts their votes.
 *
 * Replicas vote too. After FAILOVER TAKEOVER in a split, each side can have a majority of the
 * primaries that it knows, but only one can have a majority of all nodes.
 *
 * The addresses in redis.cluster only introduce the nodes, since one may lead to any of them. */
#pragma once

#include "daemon/store/redis/jury.h"

jury *cluster_jury_new(const jury_setup *setup);
