#include "daemon/doctor/cluster.h"

#include <inttypes.h>
#include <string.h>

#include "common/duration.h"
#include "daemon/doctor/redis_server.h"

#define EACH(entry, all)                                                                           \
    for (const census_entry *(entry) = (all)->entries; (entry) < (all)->entries + (all)->count;    \
         (entry)++)

enum { ELECTION_MS = 1000, LEAST_NODE_TIMEOUT_MS = 500, FEWEST_PRIMARIES = 3 };

static bool share_a_node(const cluster_view *one, const cluster_view *other)
{
    for (size_t i = 0; i < one->count; i++) {
        if (cluster_view_find(other, one->nodes[i].id))
            return true;
    }
    return false;
}

static bool judge_seeds(visit *self, const census *all)
{
    const census_entry *first = NULL;
    EACH(seed, all)
    {
        if (!seed->is_seed || !seed->has_answered)
            continue;
        first = first ? first : seed;
        if (share_a_node(&first->view, &seed->view))
            continue;
        findings_cure(findings_add(&self->found, FINDING_DANGER, "cluster",
                                   "%s and %s in redis.cluster are nodes of two clusters, so "
                                   "daemons may keep locks in both (P1, P8)",
                                   address_format(&first->at).text, address_format(&seed->at).text),
                      "List the nodes of one cluster only. If one is new or was reset, join it "
                      "with 'redis-cli --cluster add-node'.");
        return false;
    }
    return true;
}

static void judge_silent(visit *self, const census *all, const census_entry *entry)
{
    address_text place = address_format(&entry->at);
    failure name;
    fail(&name, "Redis at %s", place.text);
    if (all->answers == 0)
        redis_server_refuse(self, name.text, entry->info, entry->silence.text);
    else if (!*entry->id)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "cluster",
                                   "%s in redis.cluster tells of no node: %s", place.text,
                                   entry->silence.text),
                      "Start it, or list a node of the cluster in its place.");
    else
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "cluster",
                         "the node %s gives no vote, yet counts among the %zu of which a majority "
                         "is needed: %s",
                         entry->at.port ? place.text : entry->id, all->listed, entry->silence.text),
            "Start it, or give it the others' user and password, and a certificate for the name "
            "that it announces. If it is gone for good, run CLUSTER FORGET %s on every other node "
            "within a minute.",
            entry->id);
}

static const char *host_of(const census_entry *entry)
{
    return entry->has_answered ? entry->view.self->at.host : "";
}

static void judge_hosts(visit *self, const census *all)
{
    const census_entry *fullest = NULL;
    size_t most = 0;
    EACH(entry, all)
    {
        size_t fellows = 0;
        EACH(other, all)
        fellows += other->has_answered && strcmp(host_of(entry), host_of(other)) == 0;
        fullest = fellows > most ? entry : fullest;
        most = MAX(most, fellows);
    }
    if (!fullest || (most == all->answers && address_is_local(&fullest->view.self->at)))
        return; /* a trial on this host, which goes down with the daemon anyway */
    if (all->answers - most < census_majority(all))
        findings_cure(findings_add(&self->found, FINDING_WARNING, "cluster",
                                   "%zu of the %zu nodes are on %s, so without that host there is "
                                   "no majority, and locks stop",
                                   most, all->listed, host_of(fullest)),
                      "Spread the nodes so that every host has fewer than half of them.");
}

static bool judge_majority(visit *self, const census *all)
{
    size_t needed = census_majority(all);
    if (all->answers < needed)
        findings_cure(findings_add(&self->found, FINDING_DANGER, "cluster",
                                   "only %zu of the %zu nodes answer, which is no majority, so no "
                                   "lock is granted and no partition was examined",
                                   all->answers, all->listed),
                      "Bring back %zu more, or have the cluster forget those that are gone for "
                      "good. Replicas count too.",
                      needed - all->answers);
    else if (all->answers == needed)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "cluster",
                                   "a majority takes %zu of the %zu nodes and no more answer, so "
                                   "locks stop when any one does",
                                   needed, all->listed),
                      "%s",
                      all->answers < all->listed
                          ? "Bring back the others, or have the cluster forget them."
                          : "Run at least three nodes, on different hosts. Replicas count too.");
    else
        judge_hosts(self, all);
    return all->answers >= needed;
}

static void judge_electors(visit *self, const census *all)
{
    size_t primaries = 0;
    size_t replicas = 0;
    EACH(entry, all)
    {
        primaries += entry->has_slots;
        replicas += entry->has_answered && entry->view.self->is_replica;
    }
    if (replicas > 0 && primaries < FEWEST_PRIMARIES && all->answers == all->listed)
        findings_cure(
            findings_add(&self->found, FINDING_WARNING, "failover",
                         "fewer than three primaries have slots, and it takes a majority "
                         "of them to promote a replica, so Redis replaces none by itself"),
            "Give slots to three primaries or more.");
}

/* The outages that holders survive are from "The timeline of a lease" in docs/guarantees.md. */
static void judge_speed(visit *self, int64_t timeout_ms)
{
    int64_t ttl_ms = self->config->lease_ttl_ms;
    int64_t run_survives_ms = ttl_ms * 45 / 100;
    int64_t longest_ms = (run_survives_ms - ELECTION_MS) * 2 / 3;
    int64_t advised_ms = MIN(ttl_ms / 6, longest_ms) / 100 * 100;
    int64_t failover_ms = timeout_ms * 3 / 2 + ELECTION_MS;
    duration_text enough = duration_format((failover_ms * 100 / 45 / 1000 + 1) * 1000);
    failure lower = {"Raise"};
    if (advised_ms >= LEAST_NODE_TIMEOUT_MS)
        fail(&lower, "Set cluster-node-timeout %" PRId64 " on every node, or raise", advised_ms);
    if (timeout_ms == 0)
        findings_cure(findings_add(&self->found, FINDING_ASSUMED, "cluster",
                                   "cluster-node-timeout, which cannot be seen without CONFIG GET, "
                                   "is at most %" PRId64 ", so holders outlast a failover",
                                   MAX(longest_ms, 0)),
                      "Run CONFIG GET cluster-node-timeout on each node as an administrator, or "
                      "add +config|get to baton's user. Redis's default is 15000, which needs a "
                      "lease.ttl of 53s.");
    else if (failover_ms > run_survives_ms)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "cluster",
                                   "with a cluster-node-timeout of %" PRId64
                                   " a failover takes about %s, and with a TTL of %s %s",
                                   timeout_ms, duration_format(failover_ms).text,
                                   duration_format(ttl_ms).text,
                                   failover_ms > ttl_ms * 2 / 3
                                       ? "holders lose their locks in it"
                                       : "'baton run' ends its command in it"),
                      "%s lease.ttl to %s.", lower.text, enough.text);
    else
        findings_add(&self->found, FINDING_OK, "cluster",
                     "a failover takes about %s, which holders with a TTL of %s outlast",
                     duration_format(failover_ms).text, duration_format(ttl_ms).text);
}

static void judge_configuration(visit *self, const census *all)
{
    int64_t timeout_ms = 0;
    bool is_any_hidden = false;
    const census_entry *strict = NULL;
    EACH(entry, all)
    {
        timeout_ms = MAX(timeout_ms, entry->node_timeout_ms);
        is_any_hidden |= entry->has_answered && entry->node_timeout_ms == 0;
        strict = !strict && entry->needs_full_coverage ? entry : strict;
    }
    if (timeout_ms > 0)
        judge_speed(self, timeout_ms);
    if (is_any_hidden)
        judge_speed(self, 0);
    if (self->config->redis.partitions == 1)
        return;
    if (strict)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "cluster",
                                   "Redis at %s has cluster-require-full-coverage yes, so one "
                                   "shard without a primary stops the other partitions too",
                                   address_format(&strict->at).text),
                      "Set cluster-require-full-coverage no on every node.");
    else if (is_any_hidden)
        findings_cure(findings_add(&self->found, FINDING_ASSUMED, "cluster",
                                   "cluster-require-full-coverage, which cannot be seen without "
                                   "CONFIG GET, is no, so a shard that is down stops no other"),
                      "Run CONFIG GET cluster-require-full-coverage on each node as an "
                      "administrator. Redis's default is yes.");
}

bool cluster_examine(visit *self, const census *all)
{
    size_t before = self->found.troubles;
    if (!judge_seeds(self, all))
        return false;
    EACH(entry, all)
    {
        if (!entry->has_answered)
            judge_silent(self, all, entry);
    }
    if (all->answers == 0 || !judge_majority(self, all))
        return false;
    if (self->found.troubles == before)
        findings_add(&self->found, FINDING_OK, "cluster",
                     "all %zu nodes answer, and %zu of them are a majority", all->listed,
                     census_majority(all));
    judge_electors(self, all);
    judge_configuration(self, all);
    findings_cure(findings_add(&self->found, FINDING_ASSUMED, "cluster",
                               "a node that restarts still has the nodes.conf that it wrote "
                               "(P1, P2)"),
                  "Keep each one's on a volume, and out of configuration management.");
    return true;
}
