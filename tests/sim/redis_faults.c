#include "tests/sim/redis_faults.h"

/* The end of a fault that takes two steps. */
typedef struct {
    fault first;
    size_t address; /* that the shard's primary had at first */
    sim_event due;
} sequel;

static void continue_at(const fault *self, int64_t at_us, void (*run)(void *sequel))
{
    sequel *later = xcalloc(1, sizeof *later);
    *later = (sequel){.first = *self, .address = self->world->redis.shards[self->shard].address};
    event_init(&later->due, &self->world->outside, run, later);
    event_at(&later->due, at_us);
}

static redis_shard *shard_of(const fault *self)
{
    return &self->world->redis.shards[self->shard];
}

static void shake_shard(const fault *self)
{
    roll_note_shaken(&self->world->roll, redis_partitions_on(&self->world->redis, self->shard));
}

static void raise_term(redis_layout *layout, size_t shard)
{
    layout->shards[shard].term = ++layout->last_term;
}

void lead_astray(sim_daemon *daemon, int64_t until_us, bool loses_database)
{
    for (daemon_lane *lane = daemon->lanes; lane < daemon->lanes + daemon->lane_count; lane++) {
        lane->link.astray_until_us = MAX(lane->link.astray_until_us, until_us);
        if (loses_database)
            lane->worker.cut_until_us = MAX(lane->worker.cut_until_us, until_us);
    }
}

/* ---- One server ---- */

/* The queues outlast it by the longest TTL, less the time between their refreshes. */
static bool outlasts_queues(const fault *self)
{
    int64_t ttl_us = self->world->config.lease_ttl_ms * MS;
    return self->span_us >
           MAX(ttl_us, 2 * SECOND) - self->world->longest_ttl_ms * MS / 3 - 100 * MS;
}

void stall_redis(fault *self)
{
    self->victim = &self->redis->process;
    self->outage_us = self->span_us + 300 * MS;
    self->cuts_links = self->outage_us > self->world->config.redis.timeout_ms * MS;
    self->breaks_order = outlasts_queues(self);
    if (self->span_us < 2 * SECOND && sim_chance(self->dice, 30)) {
        self->redis->pause_us = self->span_us;
        self->breaks_order = true;
    } else {
        self->redis->process.frozen_until_us =
            MAX(self->redis->process.frozen_until_us, self->until_us);
    }
}

void wipe_redis(fault *self)
{
    self->victim = &self->redis->process;
    self->outage_us = 400 * MS;
    shake_shard(self);
    if (self->redis->script_us < self->dice->now_us)
        redis_server_wipe(self->redis);
}

/* It comes back empty, or rolled back to the last snapshot. */
void restart_redis(fault *self)
{
    self->victim = &self->redis->process;
    self->outage_us = self->span_us + 700 * MS;
    self->cuts_links = true;
    shake_shard(self);
    redis_server_kill(self->redis);
    world_start_redis(self->world, self->shard, self->victim,
                      sim_chance(self->dice, 70) ? self->snapshot : NULL);
    shard_of(self)->server->process.frozen_until_us = self->until_us;
}

void flush_scripts(fault *self)
{
    self->victim = &self->redis->process;
    memset(self->redis->knows, 0, sizeof self->redis->knows);
}

/* ---- Failovers ---- */

static void promote(const fault *self, size_t place)
{
    redis_shard *shard = shard_of(self);
    if (shard->at[place]) /* its daemons may not hear that it has been a replica */
        shard->at[place]->process.dead = true;
    shard->address = place;
    raise_term(&self->world->redis, self->shard);
    shake_shard(self);
    world_start_redis(self->world, self->shard, NULL, self->snapshot);
}

/* To a replica that is behind. The old primary goes on, for daemons that are cut off with it. */
static void replace_primary(fault *self)
{
    self->victim = &self->redis->process;
    self->is_storm = true;
    for (size_t i = 0; i < DAEMON_COUNT; i++) {
        if (!sim_chance(self->dice, 60)) /* MySQL would tell it of the new epoch within a second */
            lead_astray(self->world->daemons[i], self->until_us, sim_chance(self->dice, 70));
    }
    promote(self,
            (shard_of(self)->address + (size_t)sim_between(self->dice, 1, 2)) % REDIS_ADDRESSES);
}

static int64_t time_of_return_us(const fault *self)
{
    return self->dice->now_us + sim_between(self->dice, self->span_us / 2, self->span_us);
}

static void on_failback(void *context)
{
    const sequel *self = context;
    if (shard_of(&self->first)->address == self->address)
        return;
    TRACE(self->first.victim, "FAULT becomes the primary again");
    promote(&self->first, self->address);
}

void fail_over(fault *self)
{
    if (!self->world->redis.has_jury) {
        restart_redis(self);
        return;
    }
    self->victim = &self->redis->process;
    if (sim_chance(self->dice, 30))
        continue_at(self, time_of_return_us(self), on_failback);
    replace_primary(self);
}

/* Makes the first server the primary again, unless another fault has ended or replaced it. */
static bool reinstate(const sequel *self)
{
    redis_shard *shard = shard_of(&self->first);
    redis_server *server = self->first.redis;
    if (server->process.dead || shard->server == server)
        return false;
    TRACE(&server->process, "FAULT becomes the primary again");
    shard->server = server;
    shard->address = self->address;
    raise_term(&self->first.world->redis, self->first.shard);
    shake_shard(&self->first);
    redis_server_own(server, redis_partitions_on(&self->first.world->redis, self->first.shard));
    return true;
}

static void on_promoted_again(void *context)
{
    const sequel *self = context;
    const fault *first = &self->first;
    const redis_server *interim = shard_of(first)->server;
    if (reinstate(self))
        redis_server_resync(first->redis,
                            sim_chance(first->dice, 50) ? &interim->model.data : first->snapshot);
}

/* Meanwhile it is a replica, and so loses what the other lacked. Its connections stay. */
void fail_over_and_back(fault *self)
{
    continue_at(self, time_of_return_us(self), on_promoted_again);
    replace_primary(self);
    if (sim_chance(self->dice, 50))
        redis_server_own(self->redis, 0);
}

/* Some daemons stay with the other, and some are slow to hear of its epoch from the database. */
static void on_won_back(void *context)
{
    const sequel *self = context;
    const fault *first = &self->first;
    if (redis_server_owned(first->redis) !=
            redis_partitions_on(&first->world->redis, first->shard) ||
        !reinstate(self))
        return;
    for (size_t i = 0; i < DAEMON_COUNT; i++) {
        sim_daemon *daemon = first->world->daemons[i];
        daemon_lane *lane = &daemon->lanes[first->partition];
        int64_t until_us = first->dice->now_us + sim_between(first->dice, MS, 2 * SECOND);
        if (lane->link.target == first->redis && sim_chance(first->dice, 70))
            lane->worker.cut_until_us = MAX(lane->worker.cut_until_us, until_us);
        else if (lane->link.target != first->redis && sim_chance(first->dice, 70))
            lead_astray(daemon, until_us, false);
    }
}

/* It never hears of the other, and gets a higher config-epoch: nothing in it shows the interval.
 * That often ends as the other begins an epoch, or once the other has granted locks. */
void win_slots_back(fault *self)
{
    if (sim_chance(self->dice, 40))
        self->span_us = sim_between(self->dice, 5 * MS, 300 * MS);
    else if (sim_chance(self->dice, 40))
        self->span_us += self->world->longest_ttl_ms * MS * 11 / 10;
    self->until_us = self->dice->now_us + self->span_us;
    self->victim = &self->redis->process;
    continue_at(self, self->until_us, on_won_back);
    replace_primary(self);
}

/* ---- Migrations ---- */

/* Its own, if there is no other. */
static size_t other_shard(const fault *self)
{
    size_t count = self->world->redis.shard_count;
    return (self->shard + (size_t)sim_between(self->dice, 1, (int64_t)count - 1)) % count;
}

static void begin_migration(fault *self, void (*end)(void *sequel))
{
    self->victim = &self->redis->process;
    self->partitions = 1U << self->partition;
    self->outage_us = self->span_us + 700 * MS;
    self->cuts_links = true;
    self->breaks_order = outlasts_queues(self);
    self->redis->slots[self->partition].is_migrating = true;
    continue_at(self, self->until_us, end);
}

/* False if another fault has made it pointless. */
static bool end_migration(const fault *self)
{
    server_slot *slot = &self->redis->slots[self->partition];
    bool goes_on =
        slot->is_migrating && redis_primary_of(&self->world->redis, self->partition) == self->redis;
    slot->is_migrating = false;
    if (goes_on)
        roll_note_shaken(&self->world->roll, self->partitions);
    return goes_on;
}

static void on_finished(void *context)
{
    const fault *self = &((const sequel *)context)->first;
    redis_layout *layout = &self->world->redis;
    size_t target = other_shard(self);
    if (!end_migration(self) || target == self->shard)
        return;
    redis_server *heir = layout->shards[target].server;
    TRACE(self->victim, "FAULT has moved partition %zu to %s", self->partition, heir->process.name);
    redis_server_migrate(self->redis, self->partition, 100, heir);
    layout->shard_of[self->partition] = target;
    self->world->roll.partitions[self->partition].moved_us = self->dice->now_us;
    raise_term(layout, target);
    redis_server_own(self->redis, redis_partitions_on(layout, self->shard));
    redis_server_own(heir, redis_partitions_on(layout, target));
    heir->slots[self->partition].is_tampered = true;
    redis_server_dismiss(self->redis, self->partition);
}

void finish_migration(fault *self)
{
    begin_migration(self, on_finished);
}

static void on_abandoned(void *context)
{
    const fault *self = &((const sequel *)context)->first;
    size_t target = other_shard(self);
    if (!end_migration(self))
        return;
    TRACE(self->victim, "FAULT has given away some keys of partition %zu", self->partition);
    redis_server_migrate(self->redis, self->partition, (int)sim_between(self->dice, 10, 60),
                         target == self->shard ? NULL : self->world->redis.shards[target].server);
}

void abandon_migration(fault *self)
{
    begin_migration(self, on_abandoned);
}

/* Keys leave, which its count of MIGRATE calls shows; or a slot arrives, which raises its term. */
static void on_resharding(void *context)
{
    sequel *self = context;
    const fault *first = &self->first;
    if (sim_chance(first->dice, 70))
        shard_of(first)->server->model.migrations++;
    else
        raise_term(&first->world->redis, first->shard);
    int64_t next_us = first->dice->now_us + sim_spread(first->dice, 5 * MS, 500 * MS);
    event_at(&self->due, next_us < first->until_us ? next_us : NEVER);
}

void migrate_other_slots(fault *self)
{
    self->victim = &self->redis->process;
    continue_at(self, self->dice->now_us, on_resharding);
}
