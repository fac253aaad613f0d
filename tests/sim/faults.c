#include "tests/sim/faults.h"

#include <inttypes.h>

typedef struct {
    world *world;
    sim *dice;
    unsigned enabled; /* a bit for each kind */
    int storms;       /* in a hundred episodes */
    int64_t left_in_storm;
    sim_event next;
    sim_event backup;
    keyspace snapshot;
    sim_event restart[DAEMON_COUNT];
} schedule;

/* One fault, and what it excuses. */
typedef struct {
    world *world;
    schedule *schedule;
    sim *dice;
    int64_t span_us, until_us;
    size_t host;
    sim_daemon *daemon;
    sim_client *client;
    redis_server *redis;

    const process *victim;
    int64_t outage_us; /* as in `weather`; 0 unless a store is hit */
    bool breaks_order;
    bool is_storm;
} fault;

/* ---- Daemons ---- */

static void trouble_daemon(fault *self)
{
    self->victim = &self->daemon->process;
    self->daemon->troubled_until_us =
        MAX(self->daemon->troubled_until_us, self->until_us + 2 * SECOND);
}

static void freeze_daemon(fault *self)
{
    trouble_daemon(self);
    self->daemon->process.frozen_until_us =
        MAX(self->daemon->process.frozen_until_us, self->until_us);
}

static void cut_off_daemon(fault *self)
{
    trouble_daemon(self);
    self->daemon->process.cut_until_us = MAX(self->daemon->process.cut_until_us, self->until_us);
}

static void end_daemon(fault *self, bool host_lives)
{
    self->victim = &self->daemon->process;
    if (self->daemon->process.dead)
        return;
    connections_die(self->daemon, host_lives);
    self->world->host_is_silent[self->host] = !host_lives;
    event_at(&self->schedule->restart[self->host], self->until_us);
}

static void kill_daemon(fault *self)
{
    trouble_daemon(self);
    end_daemon(self, sim_chance(self->dice, 70));
}

static void stop_daemon(fault *self)
{
    trouble_daemon(self);
    if (!process_is_running(&self->daemon->process) || self->daemon->stopping)
        return;
    connections_dismiss(self->daemon);
    event_at(&self->schedule->restart[self->host], self->until_us);
}

/* With all its clients, so nobody is left to take their claims back. */
static void lose_host(fault *self)
{
    static const int64_t no_excuse = 0;
    for (size_t i = 0; i < self->world->client_count; i++) {
        sim_client *client = self->world->clients[i];
        if (client->party.daemon_trouble_until_us != &self->daemon->troubled_until_us ||
            client->process.dead)
            continue;
        client_die(client, false);
        client->party.daemon_trouble_until_us = &no_excuse;
    }
    trouble_daemon(self);
    end_daemon(self, false);
}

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

/* ---- Clients ---- */

static void freeze_client(fault *self)
{
    process *host = &self->client->process;
    self->victim = host;
    party_note_silence(&self->client->party, self->until_us);
    host->frozen_until_us = MAX(host->frozen_until_us, self->until_us);
}

static void cut_off_client(fault *self)
{
    process *host = &self->client->process;
    self->victim = host;
    party_note_silence(&self->client->party, self->until_us + 2 * SECOND);
    self->client->party.moving_until_us =
        MAX(self->client->party.moving_until_us, self->until_us + 2 * SECOND);
    host->cut_until_us = MAX(host->cut_until_us, self->until_us);
}

static void kill_client(fault *self)
{
    self->victim = &self->client->process;
    client_die(self->client, sim_chance(self->dice, 70));
}

/* ---- Links ---- */

/* Either direction stalls, or is reset with the loss of what was on its way. */
static void hurt_wire(fault *self, wire *there, wire *back)
{
    wire *which = sim_chance(self->dice, 50) ? there : back;
    if (sim_chance(self->dice, 70))
        which->stalled_until_us = MAX(which->stalled_until_us, self->until_us);
    else
        wire_end(which);
}

static void hurt_client_link(fault *self)
{
    party *who = &self->client->party;
    self->victim = &self->client->process;
    who->moving_until_us = MAX(who->moving_until_us, self->until_us + SECOND);
    if (self->client->requests)
        hurt_wire(self, self->client->requests, self->client->replies);
}

static void hurt_redis_link(fault *self)
{
    redis_session *session = self->daemon->link.session;
    trouble_daemon(self);
    if (session)
        hurt_wire(self, &session->commands,
                  sim_chance(self->dice, 50) ? &session->replies : &session->notices);
}

static void slow_network(fault *self)
{
    self->is_storm = true;
    self->dice->slowest_us = sim_spread(self->dice, 5 * MS, SECOND);
}

/* ---- Stores ---- */

static void stall_redis(fault *self)
{
    self->victim = &self->redis->process;
    self->outage_us = self->span_us + 300 * MS;
    /* The queues outlast it by the longest TTL, less the time between their refreshes. */
    int64_t ttl_us = self->world->config.lease_ttl_ms * MS;
    self->breaks_order =
        self->span_us > MAX(ttl_us, 2 * SECOND) - self->world->longest_ttl_ms * MS / 3 - 100 * MS;
    if (self->span_us < 2 * SECOND && sim_chance(self->dice, 30)) {
        self->redis->pause_us = self->span_us;
        self->breaks_order = true;
    } else {
        self->redis->process.frozen_until_us =
            MAX(self->redis->process.frozen_until_us, self->until_us);
    }
}

static void wipe_redis(fault *self)
{
    self->victim = &self->redis->process;
    self->outage_us = 400 * MS;
    if (self->redis->script_us < self->dice->now_us)
        redis_server_wipe(self->redis);
}

/* It comes back empty, or rolled back to the last snapshot. */
static void restart_redis(fault *self)
{
    self->victim = &self->redis->process;
    self->outage_us = self->span_us + 700 * MS;
    redis_server_kill(self->redis);
    world_start_redis(self->world, self->victim,
                      sim_chance(self->dice, 70) ? &self->schedule->snapshot : NULL);
    self->world->redis.server->process.frozen_until_us = self->until_us;
}

/* To a replica that is behind. The old primary goes on, for daemons that are cut off with it. */
static void fail_over(fault *self)
{
    if (!self->world->redis.has_sentinels) {
        restart_redis(self);
        return;
    }
    self->victim = &self->redis->process;
    self->is_storm = true;
    for (size_t i = 0; i < DAEMON_COUNT; i++) {
        sim_daemon *daemon = self->world->daemons[i];
        if (sim_chance(self->dice, 60))
            continue;
        daemon->link.astray_until_us = self->until_us;
        if (sim_chance(self->dice, 70)) /* or MySQL tells it of the new epoch within a second */
            daemon->worker.cut_until_us = self->until_us;
    }
    world_start_redis(self->world, NULL, &self->schedule->snapshot);
    self->world->redis.term++;
}

static void flush_scripts(fault *self)
{
    self->victim = &self->redis->process;
    memset(self->redis->knows, 0, sizeof self->redis->knows);
}

static void hurt_database(fault *self)
{
    database *arbiter = &self->world->database;
    int64_t *until_us =
        sim_chance(self->dice, 60) ? &arbiter->down_until_us : &arbiter->slow_until_us;
    *until_us = MAX(*until_us, self->until_us);
}

static void on_backup(void *context)
{
    schedule *self = context;
    keyspace_copy(&self->snapshot, &self->world->redis.server->model.data);
    event_in(&self->backup, sim_spread(self->dice, 300 * MS, 20 * SECOND));
}

/* ---- The schedule ---- */

static const struct {
    const char *name;
    void (*apply)(fault *self);
    int weight; /* more for those whose effect depends most on their timing */
} kinds[] = {
    {"freezes", freeze_daemon, 2},
    {"is cut off", cut_off_daemon, 1},
    {"is killed", kill_daemon, 1},
    {"is stopped", stop_daemon, 1},
    {"is lost with its host and clients", lose_host, 4},
    {"freezes", freeze_client, 1},
    {"is cut off", cut_off_client, 1},
    {"is killed", kill_client, 1},
    {"has a bad link to its daemon", hurt_client_link, 1},
    {"has a bad link to Redis", hurt_redis_link, 2},
    {"the network is slow", slow_network, 1},
    {"stalls", stall_redis, 4},
    {"is wiped", wipe_redis, 2},
    {"restarts", restart_redis, 2},
    {"fails over, or restarts if it has no Sentinels", fail_over, 4},
    {"forgets its scripts", flush_scripts, 1},
    {"MySQL is down or slow", hurt_database, 1},
};

static size_t draw_kind(sim *dice, unsigned among)
{
    for (;;) {
        size_t kind = (size_t)sim_between(dice, 0, COUNT_OF(kinds) - 1);
        if (among & 1U << kind && sim_chance(dice, 25 * kinds[kind].weight))
            return kind;
    }
}

static fault apply_one(schedule *self)
{
    world *cluster = self->world;
    sim *dice = self->dice;
    fault one = {.world = cluster, .schedule = self, .dice = dice, .victim = &cluster->outside};
    one.span_us = sim_chance(dice, 50) ? sim_spread(dice, 5 * MS, 3 * cluster->longest_ttl_ms * MS)
                                       : sim_between(dice, 300 * MS, 2500 * MS);
    one.until_us = dice->now_us + one.span_us;
    one.until_us = sim_steer(dice, one.until_us - one.span_us / 2, one.until_us, 0, one.until_us);
    one.span_us = one.until_us - dice->now_us;
    one.host = (size_t)sim_between(dice, 0, DAEMON_COUNT - 1);
    one.daemon = cluster->daemons[one.host];
    one.client = cluster->clients[sim_between(dice, 0, (int64_t)cluster->client_count - 1)];
    one.redis = cluster->redis.server;
    size_t kind = draw_kind(dice, self->enabled);
    kinds[kind].apply(&one);
    dice->report->counts[COUNT_FAULTS]++;
    TRACE(one.victim, "FAULT %s (%" PRId64 " ms)", kinds[kind].name, one.span_us / MS);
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
    if (one.is_storm || self->left_in_storm > 0 || in_storm) {
        /* A daemon may wait for 10 s of another's silence before it begins an epoch. */
        now->storm_until_us = MAX(now->storm_until_us, calm_us + recovery_us + 10 * SECOND);
    } else if (one.outage_us > 0) {
        *now = (weather){now->storm_until_us, one.until_us + recovery_us + SECOND, one.outage_us,
                         !one.breaks_order};
    }
    self->left_in_storm -= self->left_in_storm > 0;
    int64_t from_us = MAX(calm_us, MAX(now->storm_until_us, now->outage_until_us));
    if (self->left_in_storm > 0 || dice->slowest_us > 2 * MS)
        from_us = dice->now_us;
    int64_t to_us = from_us + sim_spread(dice, 10 * MS, 2 * recovery_us);
    event_at(&self->next, sim_steer(dice, from_us, to_us, 0, to_us));
}

void faults_start(world *cluster)
{
    schedule *self = xcalloc(1, sizeof *self);
    sim *dice = &cluster->sim;
    *self = (schedule){.world = cluster, .dice = dice};
    for (int64_t draws = sim_spread(dice, 1, 30); draws > 0; draws--)
        self->enabled |= 1U << draw_kind(dice, ~0U);
    self->storms = sim_chance(dice, 50) ? 0 : (int)sim_between(dice, 20, 100);
    for (size_t i = 0; i < DAEMON_COUNT; i++)
        event_init(&self->restart[i], &cluster->outside, on_restart, self);
    event_init(&self->backup, &cluster->outside, on_backup, self);
    event_init(&self->next, &cluster->outside, on_next, self);
    event_at(&self->backup, SECOND);
    event_at(&self->next, sim_between(dice, 3 * SECOND, 6 * SECOND));
}
