#include "tests/sim/world.h"

#include <inttypes.h>

#include "common/partition.h"
#include "proto/lease_timing.h"
#include "tests/sim/judge/deadlocks.h"
#include "tests/sim/judge/judge.h"
#include "tests/sim/judge/view.h"

#define WALL_CLOCK_US (INT64_C(1800000000) * SECOND)

/* Often not at all, so that the other habits have the run to themselves. */
static int sometimes(sim *dice, int most)
{
    return sim_chance(dice, 45) ? 0 : (int)sim_spread(dice, 1, most);
}

static habits draw_habits(sim *dice, int64_t ttl_ms)
{
    habits how = {.longest_ttl_ms = ttl_ms};
    how.names = (int)sim_between(dice, 1, NAME_COUNT);
    how.most_threads = sim_chance(dice, 70) ? 1 : 3;
    for (size_t i = 0; i < COUNT_OF(how.kinds); i++)
        how.kinds[i] = sometimes(dice, 10);
    how.kinds[sim_between(dice, 0, 2)] += 2;
    if (sim_chance(dice, 30)) /* the scripts have a shortcut for these */
        how.kinds[KIND_SHARED] = how.kinds[KIND_SEMAPHORE] = 0, how.kinds[KIND_EXCLUSIVE] = 1;
    how.permits = (uint32_t)sim_between(dice, 2, 3);
    how.longest_hold_us = sim_spread(dice, 30 * MS, 8 * ttl_ms * MS);
    how.longest_pause_us = sim_spread(dice, 300 * MS, 8 * ttl_ms * MS);
    how.short_ttl = sometimes(dice, 100);
    how.max_hold = sometimes(dice, 20);
    how.two_names = sometimes(dice, 40);
    how.only_try = sometimes(dice, 30);
    how.deadline = sometimes(dice, 60);
    how.cancel = sometimes(dice, 20);
    how.breaks = sim_chance(dice, 25) ? 2 : 0;
    how.dies_holding = sometimes(dice, 40);
    return how;
}

/* As cron jobs do: a few clients take one lock seldom, and for longer than a queue is kept. */
static void make_sparse(world *self)
{
    habits *how = &self->habits;
    int64_t ttl_ms = how->longest_ttl_ms;
    *how = (habits){.names = 1, .most_threads = 1, .kinds = {1}, .longest_ttl_ms = ttl_ms};
    how->longest_hold_us = 20 * MAX(ttl_ms * MS, 2 * SECOND);
    how->longest_pause_us = 3 * MAX(ttl_ms * MS, 2 * SECOND);
    self->client_count = (size_t)sim_between(&self->sim, 2, 3);
    self->is_sparse = true;
}

/* Holders of one group keep dying, so that the others' steps fall on their expiries. */
static void make_mortal(world *self)
{
    habits *how = &self->habits;
    sim *dice = &self->sim;
    how->names = how->most_threads = 1;
    how->kinds[sim_chance(dice, 50) ? KIND_SHARED : KIND_SEMAPHORE] = 20;
    how->longest_ttl_ms = 250;
    how->longest_hold_us = how->longest_pause_us = 400 * MS;
    how->short_ttl = 100;
    how->dies_holding = 35;
    dice->steering = 90;
}

/* Threads ask for further locks while they hold some, in any order. */
static void make_nested(world *self)
{
    habits *how = &self->habits;
    sim *dice = &self->sim;
    how->names = (int)sim_between(dice, 2, NAME_COUNT);
    how->nests = (int)sim_between(dice, 30, 90);
    how->nests_on_own = sometimes(dice, 30);
    how->longest_hold_us = sim_spread(dice, 30 * MS, 4 * SECOND);
    how->longest_pause_us = sim_spread(dice, 100 * MS, 4 * SECOND);
}

static process new_process(world *self, const char *kind, int64_t offset_us)
{
    process made;
    process_init(&made, &self->sim, kind, ++self->process_count, offset_us);
    return made;
}

void world_start_daemon(world *self, size_t which)
{
    process host = new_process(self, "daemon", sim_between(&self->sim, SECOND, 9000 * SECOND));
    settings config = self->config;
    if (sim_chance(&self->sim, 40))
        config.lease_ttl_ms = self->longest_ttl_ms;
    TRACE(&host, "starts on host%zu, lease.ttl %" PRId64 " ms", which, config.lease_ttl_ms);
    self->daemons[which] = daemon_start(&host, &config, &self->redis, &self->database);
    self->daemons[which]->troubled_until_us = self->sim.now_us + 2 * SECOND;
    self->host_is_silent[which] = false;
}

void world_start_redis(world *self, size_t shard, const process *host, const keyspace *data)
{
    process made = new_process(self, "redis", WALL_CLOCK_US + sim_between(&self->sim, 0, SECOND));
    if (host) {
        made.clock_offset_us = host->clock_offset_us;
        made.clock_ppm = host->clock_ppm;
    }
    redis_shard *own = &self->redis.shards[shard];
    own->server = own->at[own->address] =
        redis_server_new(&made, self->library, &self->redis, data);
    redis_server_own(own->server, redis_partitions_on(&self->redis, shard));
}

static wire *dial(void *context, size_t which, party *who, wire **replies, bool *refused)
{
    world *self = context;
    sim_daemon *daemon = self->daemons[which];
    if (self->host_is_silent[which] ||
        MAX(daemon->process.cut_until_us, who->process->cut_until_us) > self->sim.now_us)
        return NULL;
    *refused = daemon->process.dead || daemon->stopping;
    if (*refused)
        return NULL;
    connection *accepted = connection_accept(daemon, who->process);
    who->daemon_trouble_until_us = &daemon->troubled_until_us;
    *replies = &accepted->replies;
    return &accepted->requests;
}

static void replace_dead_clients(void *context)
{
    world *self = context;
    for (size_t i = 0; i < self->client_count; i++) {
        if (self->clients[i] && !self->clients[i]->process.dead)
            continue;
        process host = new_process(self, "client", sim_between(&self->sim, SECOND, 9000 * SECOND));
        self->clients[i] = client_start(&host, &self->roll, (dialer){dial, self});
        program_start(self->clients[i], &self->habits);
    }
    event_in(&self->upkeep, 200 * MS);
}

static void list_deadlines(void *context, deadline_search *search)
{
    world *self = context;
    for (size_t i = 0; i < self->redis.shard_count; i++)
        redis_server_list_deadlines(self->redis.shards[i].server, search);
    if (sim_chance(&self->sim, 60)) /* the expiries of keys have the most edges */
        return;
    roll_list_deadlines(&self->roll, search);
    for (size_t i = 0; i < DAEMON_COUNT; i++)
        search_offer(search,
                     process_when_us(&self->daemons[i]->process, self->daemons[i]->wake_ms));
}

static void after_step(void *context)
{
    world *self = context;
    bool has_changed = false;
    deadlocks_pass_time(&self->roll);
    for (size_t i = 0; i < self->redis.partition_count; i++) {
        const redis_server *server = redis_primary_of(&self->redis, i);
        if (server == self->viewed[i].server && server->version == self->viewed[i].version)
            continue;
        view_refresh(&self->roll, &self->redis, i);
        self->viewed[i].server = server;
        self->viewed[i].version = server->version;
        has_changed = true;
    }
    if (has_changed) {
        roll_prune(&self->roll);
        deadlocks_review(&self->roll);
    }
    judge_step(&self->roll);
}

/* The one way in which a fault of other slots may cost a partition its epoch. */
static void on_misled(void *context, size_t partition)
{
    world *self = context;
    weather *now = &self->roll.weather;
    TRACE(&self->outside, "FAULT partition %zu cannot tell whose keys have migrated", partition);
    roll_note_shaken(&self->roll, 1U << partition);
    now->storm_until_us = MAX(now->storm_until_us,
                              self->sim.now_us + self->longest_ttl_ms * MS * 11 / 10 + 5 * SECOND);
}

static void draw_redis(world *self, bool is_cluster)
{
    sim *dice = &self->sim;
    self->redis = (redis_layout){.has_jury = is_cluster || sim_chance(dice, 30),
                                 .shard_count = 1,
                                 .misleads = on_misled,
                                 .world = self};
    if (is_cluster) {
        static char *seeds[] = {"seed"};
        self->config.redis.cluster = (text_list){.items = seeds, .count = 1};
        self->config.redis.partitions =
            sim_chance(dice, 20) ? 1 : sim_between(dice, 2, SIM_PARTITIONS);
        self->redis.shard_count =
            sim_chance(dice, 20) ? 1 : (size_t)sim_between(dice, 2, SIM_SHARDS);
    }
    redis_layout_init(&self->redis, &self->config.redis, dice);
}

/* Names of one partition share their tag, so that they can be taken together. */
static void place_names(world *self)
{
    roll *all = &self->roll;
    size_t count = all->partition_count = self->redis.partition_count;
    for (size_t i = 0; i < count; i++)
        all->partitions[i].opens_us = NEVER;
    roll_note_shaken(all, ~0U);
    for (int name = 0; name < NAME_COUNT; name++) {
        size_t partition = (size_t)sim_between(&self->sim, 0, (int64_t)count - 1);
        all->partition_of[name] = partition;
        all->spellings[name] =
            xprintf("%s%c", count > 1 ? partition_tag(partition, count).text : "", 'a' + name);
    }
}

bool seed_is_cluster(uint64_t seed)
{
    return seed % 3 == 2;
}

void world_start(world *self, uint64_t seed, script_library *library, report *out)
{
    static const int64_t ttls_ms[] = {600, 1000, 1000, 2000, 2000, 2000, 3000, 5000, 10000, 30000};
    *self = (world){
        .sim = {.chance = seed * UINT64_C(0xd1342543de82ef95),
                .report = out,
                .slowest_us = 2 * MS,
                .list_deadlines = list_deadlines,
                .after_step = after_step,
                .world = self},
        .outside = {.sim = &self->sim, .name = "-"},
        .config = {.redis = {.host = "redis",
                             .key_prefix = SIM_KEY_PREFIX,
                             .partitions = 1,
                             .timeout_ms = 3000},
                   .sql.database = "baton",
                   .limits = {.locks = 1000, .waiters = 1000}},
        .library = library,
        .database.sim = &self->sim,
    };
    sim *dice = &self->sim;
    dice->steering = (int)sim_between(dice, 10, 90);
    int64_t ttl_ms = self->config.lease_ttl_ms = SIM_PICK(dice, ttls_ms);
    self->longest_ttl_ms = sim_chance(dice, 20) ? 2 * ttl_ms : ttl_ms;
    self->habits = draw_habits(dice, ttl_ms);
    self->client_count = (size_t)sim_between(dice, 2, MOST_CLIENTS);
    if (seed % 4 == 0)
        make_nested(self);
    else if (sim_chance(dice, 25))
        make_sparse(self);
    else if (sim_chance(dice, 15))
        make_mortal(self);
    draw_redis(self, seed_is_cluster(seed));
    if (self->redis.has_jury) /* a lease may be shorter than the news of a failover takes */
        self->habits.short_ttl = MAX(self->habits.short_ttl, 50);
    self->roll = (roll){.sim = dice, .permits = self->habits.permits};
    if (self->redis.has_jury)
        self->roll.unconfirmed_us = (UNCONFIRMED_MS + 1) * MS;
    self->roll.weather.storm_until_us = 3 * SECOND;
    place_names(self);

    for (size_t i = 0; i < self->redis.shard_count; i++)
        world_start_redis(self, i, NULL, NULL);
    for (size_t i = 0; i < DAEMON_COUNT; i++)
        world_start_daemon(self, i);
    event_init(&self->upkeep, &self->outside, replace_dead_clients, self);
    replace_dead_clients(self);
}
