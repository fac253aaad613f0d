#include "tests/sim/schedule.h"

#include <inttypes.h>

#include "tests/sim/faults.h"

typedef struct {
    world *world;
    sim *dice;
    unsigned enabled; /* a bit for each kind */
    int storms;       /* in a hundred episodes */
    bool restless;    /* no calm comes between them, so only P1 to P3 are searched */
    int64_t left_in_storm;
    size_t client; /* the latest victim */
    sim_event next;
    sim_event backup;
    keyspace snapshots[SIM_SHARDS];
    sim_event restart[DAEMON_COUNT];
} schedule;

static void on_restart(void *context)
{
    schedule *self = context;
    for (size_t i = 0; i < DAEMON_COUNT; i++) {
        const sim_daemon *daemon = self->world->daemons[i];
        if (wakeup_is_set(&self->restart[i].wakeup))
            continue;
        if (daemon->process.dead)
            world_start_daemon(self->world, i);
        else if (daemon->stopping)
            event_in(&self->restart[i], 100 * MS);
    }
}

static void on_backup(void *context)
{
    schedule *self = context;
    const redis_layout *layout = &self->world->redis;
    for (size_t i = 0; i < layout->shard_count; i++)
        keyspace_copy(&self->snapshots[i], &layout->shards[i].server->model.data);
    event_in(&self->backup, sim_spread(self->dice, 300 * MS, 20 * SECOND));
}

static size_t draw_kind(const schedule *self, unsigned among)
{
    sim *dice = self->dice;
    int64_t kinds = self->world->redis.is_cluster ? FAULT_KINDS : SINGLE_FAULT_KINDS;
    for (;;) {
        size_t kind = (size_t)sim_between(dice, 0, kinds - 1);
        if (among & 1U << kind && sim_chance(dice, 25 * fault_kinds[kind].weight))
            return kind;
    }
}

static bool is_waiting(const world *cluster, size_t client)
{
    for (const claim *each = cluster->roll.claims; each; each = each->next) {
        if (each->party == &cluster->clients[client]->party && each->state == CLAIM_ASKING)
            return true;
    }
    return false;
}

/* Mostly a client together with its own daemon: often a waiter, and in a storm often the same. */
static void choose_victims(schedule *self, fault *one)
{
    world *cluster = self->world;
    bool stays = self->left_in_storm > 0 && sim_chance(self->dice, 60);
    for (int tries = stays ? 0 : sim_chance(self->dice, 60) ? 5 : 1; tries > 0; tries--) {
        self->client = (size_t)sim_between(self->dice, 0, (int64_t)cluster->client_count - 1);
        if (is_waiting(cluster, self->client))
            break;
    }
    one->client = cluster->clients[self->client];
    one->host = (size_t)sim_between(self->dice, 0, DAEMON_COUNT - 1);
    bool is_own = sim_chance(self->dice, 80);
    for (size_t i = 0; i < DAEMON_COUNT && is_own; i++) {
        if (is_client_of(one->client, cluster->daemons[i]))
            one->host = i;
    }
    one->daemon = cluster->daemons[one->host];
}

static void choose_partition(schedule *self, fault *one)
{
    const redis_layout *layout = &self->world->redis;
    one->partition = (size_t)sim_between(self->dice, 0, (int64_t)layout->partition_count - 1);
    one->shard = layout->shard_of[one->partition];
    one->partitions = redis_partitions_on(layout, one->shard);
    one->redis = layout->shards[one->shard].server;
    one->snapshot = &self->snapshots[one->shard];
}

static fault apply_one(schedule *self)
{
    world *cluster = self->world;
    sim *dice = self->dice;
    fault one = {.world = cluster, .dice = dice, .victim = &cluster->outside};
    one.span_us = sim_chance(dice, 50) ? sim_spread(dice, 5 * MS, 3 * cluster->longest_ttl_ms * MS)
                                       : sim_between(dice, 300 * MS, 2500 * MS);
    one.until_us = dice->now_us + one.span_us;
    one.until_us = sim_steer(dice, one.until_us - one.span_us / 2, one.until_us, 0, one.until_us);
    one.span_us = one.until_us - dice->now_us;
    choose_victims(self, &one);
    choose_partition(self, &one);
    size_t kind = draw_kind(self, self->enabled);
    fault_kinds[kind].apply(&one);
    if (one.ends_daemon)
        event_at(&self->restart[one.host], one.until_us);
    dice->report->counts[COUNT_FAULTS]++;
    TRACE(one.victim, "FAULT %s (%" PRId64 " ms)", fault_kinds[kind].name, one.span_us / MS);
    return one;
}

static void on_next(void *context)
{
    schedule *self = context;
    sim *dice = self->dice;
    weather *now = &self->world->roll.weather;
    int64_t recovery_us = self->world->longest_ttl_ms * MS * 11 / 10;
    if (self->left_in_storm == 0 && dice->slowest_us > 2 * MS) {
        dice->slowest_us = 2 * MS;
        now->storm_until_us = MAX(now->storm_until_us, dice->now_us + recovery_us + 5 * SECOND);
        event_at(&self->next, now->storm_until_us);
        return;
    }
    bool in_storm = self->left_in_storm > 0;
    if (!in_storm && sim_chance(dice, self->storms))
        self->left_in_storm = sim_between(dice, 2, 8);
    fault one = apply_one(self);
    int64_t calm_us = one.until_us + 2500 * MS;
    if (one.is_storm || self->restless || self->left_in_storm > 0 || in_storm) {
        /* A daemon may wait for 10 s of another's silence before it begins an epoch. */
        now->storm_until_us = MAX(now->storm_until_us, calm_us + recovery_us + 10 * SECOND);
    } else if (one.outage_us > 0) {
        roll_note_outage(&self->world->roll, one.partitions,
                         (weather){now->storm_until_us, one.until_us + recovery_us + SECOND,
                                   one.outage_us, !one.breaks_order, one.cuts_links, one.until_us});
    }
    self->left_in_storm -= self->left_in_storm > 0;
    int64_t from_us = MAX(calm_us, MAX(now->storm_until_us, now->outage_until_us));
    if (self->left_in_storm > 0 || dice->slowest_us > 2 * MS)
        from_us = dice->now_us;
    else if (self->restless)
        from_us = one.until_us;
    int64_t to_us = from_us + sim_spread(dice, 10 * MS, 2 * recovery_us);
    int64_t next_us = sim_steer(dice, from_us, to_us, 0, to_us);
    if (dice->slowest_us > 2 * MS)
        now->storm_until_us = MAX(now->storm_until_us, next_us + MS);
    event_at(&self->next, next_us);
}

void schedule_start(world *cluster)
{
    schedule *self = xcalloc(1, sizeof *self);
    sim *dice = &cluster->sim;
    *self = (schedule){.world = cluster, .dice = dice};
    bool has_sentinels = cluster->redis.has_jury && !cluster->redis.is_cluster;
    for (int64_t draws = sim_spread(dice, 1, 30); draws > 0; draws--)
        self->enabled |= 1U << draw_kind(self, ~0U);
    self->storms = sim_chance(dice, 60) ? 0 : (int)sim_between(dice, 40, 100);
    self->restless = sim_chance(dice, has_sentinels ? 60 : cluster->redis.is_cluster ? 40 : 20);
    if (cluster->is_sparse && sim_chance(dice, 40)) /* queues that nobody is left to refresh */
        *self = (schedule){.world = cluster, .dice = dice, .enabled = 1U << FAULT_HOST_LOST};
    self->enabled |= (unsigned)has_sentinels << FAULT_FAILOVER;
    if (cluster->redis.is_cluster)
        self->enabled |= 1U << draw_kind(self, ~0U << SINGLE_FAULT_KINDS | 1U << FAULT_FAILOVER);
    for (size_t i = 0; i < DAEMON_COUNT; i++)
        event_init(&self->restart[i], &cluster->outside, on_restart, self);
    event_init(&self->backup, &cluster->outside, on_backup, self);
    event_init(&self->next, &cluster->outside, on_next, self);
    event_at(&self->backup, SECOND);
    event_at(&self->next, sim_between(dice, 3 * SECOND, 6 * SECOND));
}
