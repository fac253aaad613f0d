#include "daemon/doctor/partitions.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/doctor/redis_server.h"
#include "daemon/store/redis/info.h"

static bool is_same(const cluster_node *one, const cluster_node *other)
{
    return one && other && strcmp(one->id, other->id) == 0;
}

static void add_place(buffer *list, const address *at)
{
    buffer_printf(list, "%s%s", list->size > 0 ? ", " : "", address_format(at).text);
}

/* NULL if no majority names one. */
static const cluster_node *judge_votes(visit *self, const census *all, size_t number)
{
    size_t votes = 0;
    const cluster_node *primary = census_favourite(all, number, &votes);
    unsigned slot = partition_slot(number, self->partition_count);
    if (votes < census_majority(all)) {
        findings_cure(findings_add(&self->found, FINDING_DANGER, "partitions",
                                   "no majority of the %zu nodes names a primary for slot %u, so "
                                   "partition %zu grants no lock and was not examined",
                                   all->listed, slot, number),
                      "Unless a failover is going on, see 'redis-cli --cluster check': the slot "
                      "has no owner, or the nodes cannot reach each other.");
        return NULL;
    }
    buffer others = {0};
    for (const census_entry *each = all->entries; each < all->entries + all->count; each++) {
        if (each->has_answered && !is_same(each->view.primaries[number], primary))
            add_place(&others, &each->at);
    }
    if (others.size > 0)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "partitions",
                                   "these nodes do not name %s as the primary of partition %zu, "
                                   "unlike the majority: %s",
                                   address_format(&primary->at).text, number, buffer_text(&others)),
                      "Unless a failover is going on, they cannot reach the others on the "
                      "cluster's bus port.");
    buffer_free(&others);
    return primary;
}

static void judge_migration(visit *self, const census *all, size_t number)
{
    unsigned slot = partition_slot(number, self->partition_count);
    buffer movers = {0};
    bool is_leaving = false;
    for (const census_entry *each = all->entries; each < all->entries + all->count; each++) {
        if (!each->view.is_moving[number])
            continue;
        add_place(&movers, &each->at);
        is_leaving |= each->view.primaries[number] == each->view.self;
    }
    if (movers.size > 0)
        findings_cure(findings_add(&self->found, is_leaving ? FINDING_DANGER : FINDING_WARNING,
                                   "partitions", "slot %u is %s on %s, %s partition %zu%s", slot,
                                   is_leaving ? "being migrated" : "left importing",
                                   buffer_text(&movers),
                                   is_leaving ? "and until that ends" : "from a move of", number,
                                   is_leaving ? " grants and renews no lock" : ""),
                      "Unless a resharding is going on, run 'redis-cli --cluster fix', or CLUSTER "
                      "SETSLOT %u STABLE on each of them.",
                      slot);
    buffer_free(&movers);
}

static bool follows(const census_entry *entry, const cluster_node *primary)
{
    return entry->has_answered && strcmp(entry->view.self->primary_id, primary->id) == 0;
}

/* At the address that the others know it by, which a seed's may not be. */
static address announced(const census *all, const census_entry *entry)
{
    for (const census_entry *each = all->entries; each < all->entries + all->count; each++) {
        const cluster_node *node = each == entry ? NULL : cluster_view_find(&each->view, entry->id);
        if (node && node->at.port)
            return node->at;
    }
    return entry->at;
}

/* False if Redis would not promote it, or a daemon could not use it. */
static bool examine_replica(visit *self, const census *all, const census_entry *entry)
{
    address to = announced(all, entry);
    failure name;
    failure why;
    fail(&name, "the Redis replica at %s", address_format(&to).text);
    text_list info = {0};
    talk *server = redis_server_reach(self, to, &info, &why);
    if (server) {
        visit_keep(self, server);
        redis_server_judge_apart(self, to, name.text, info.items[0]);
    } else {
        redis_server_refuse_replica(self, name.text, why.text);
    }
    text_list_free(&info);
    return server && !entry->refuses_failover &&
           strcmp(redis_info_field(entry->info, "master_link_status").text, "up") == 0;
}

static void examine_replicas(visit *self, const census *all, const cluster_node *primary,
                             const char *name)
{
    size_t heirs = 0;
    for (const census_entry *each = all->entries; each < all->entries + all->count; each++)
        heirs += follows(each, primary) && examine_replica(self, all, each);
    if (heirs > 0)
        findings_add(&self->found, FINDING_OK, "failover", "%s has a replica to take its place",
                     name);
    else
        findings_cure(findings_add(&self->found, FINDING_WARNING, "failover",
                                   "%s has no replica to take its place, so its partitions stop "
                                   "while it is down",
                                   name),
                      "Add one with 'redis-cli --cluster add-node', see why it does not connect, "
                      "or set its cluster-replica-no-failover to no.");
}

/* NULL if locks cannot be kept on it. */
static talk *examine_shard(visit *self, const census *all, const cluster_node *primary,
                           const char *own_prefix)
{
    failure name;
    failure why;
    fail(&name, "Redis at %s", address_format(&primary->at).text);
    text_list info = {0};
    talk *server = redis_server_reach(self, primary->at, &info, &why);
    if (server && redis_info_is_usable(info.items[0], true, &why)) {
        visit_keep(self, server);
        redis_server_judge_writes(self, server, name.text, own_prefix);
        redis_server_judge_apart(self, primary->at, name.text, info.items[0]);
        examine_replicas(self, all, primary, name.text);
    } else {
        redis_server_refuse(self, name.text, server ? info.items[0] : "", why.text);
        talk_close(server);
        server = NULL;
    }
    text_list_free(&info);
    return server;
}

static char *describe(const census *all, const cluster_node *primary, unsigned slot)
{
    buffer replicas = {0};
    for (const census_entry *each = all->entries; each < all->entries + all->count; each++) {
        if (follows(each, primary))
            add_place(&replicas, &each->view.self->at);
    }
    char *text =
        xprintf("slot %u, primary %s, %s%s", slot, address_format(&primary->at).text,
                replicas.size > 0 ? "replicated to " : "no replica", buffer_text(&replicas));
    buffer_free(&replicas);
    return text;
}

static void judge_spread(visit *self, const census *all, const cluster_node *const *primaries)
{
    size_t shards = 0;
    size_t most = 0;
    size_t fewest = SIZE_MAX;
    size_t placed = 0;
    const census_entry *busiest = NULL;
    for (const census_entry *each = all->entries; each < all->entries + all->count; each++) {
        size_t own = 0;
        if (!each->has_slots)
            continue;
        for (size_t i = 0; i < self->partition_count; i++)
            own += is_same(primaries[i], each->view.self);
        shards++;
        placed += own;
        busiest = own > most ? each : busiest;
        most = MAX(most, own);
        fewest = MIN(fewest, own);
    }
    if (busiest && placed == self->partition_count && most > fewest + 1)
        findings_cure(findings_add(&self->found, FINDING_NOTE, "partitions",
                                   "Redis at %s has %zu of the %zu partitions, and another of the "
                                   "%zu shards has %zu, so the load is uneven",
                                   address_format(&busiest->view.self->at).text, most, placed,
                                   shards, fewest),
                      "Move a partition's slot to that shard, which costs the partition one "
                      "recovery wait.");
}

void partitions_examine(visit *self, const census *all)
{
    const cluster_node *primaries[MOST_PARTITIONS] = {0};
    for (size_t i = 0; i < self->partition_count; i++) {
        visited_partition *partition = &self->partitions[i];
        primaries[i] = judge_votes(self, all, i);
        judge_migration(self, all, i);
        if (!primaries[i])
            continue;
        size_t first = 0;
        while (!is_same(primaries[first], primaries[i]))
            first++;
        partition->primary = first < i
                                 ? self->partitions[first].primary
                                 : examine_shard(self, all, primaries[i], partition->own_prefix);
        partition->place = describe(all, primaries[i], partition_slot(i, self->partition_count));
    }
    judge_spread(self, all, primaries);
}
