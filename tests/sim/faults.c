#include "tests/sim/faults.h"

bool is_client_of(const sim_client *client, const sim_daemon *daemon)
{
    return client->party.daemon_trouble_until_us == &daemon->troubled_until_us;
}

/* ---- Daemons ---- */

static void trouble_daemon(fault *self)
{
    self->victim = &self->daemon->process;
    self->daemon->troubled_until_us =
        MAX(self->daemon->troubled_until_us, self->until_us + 2 * SECOND);
    roll *all = &self->world->roll;
    all->ghosts_until_us = MAX(all->ghosts_until_us, self->daemon->troubled_until_us);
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
    for (size_t i = 0; i < self->world->client_count && !host_lives; i++) {
        sim_client *client = self->world->clients[i];
        if (is_client_of(client, self->daemon)) /* an idle one finds out only when it next asks */
            client->party.moving_until_us = NEVER;
    }
    connections_die(self->daemon, host_lives);
    self->world->host_is_silent[self->host] = !host_lives;
    self->ends_daemon = true;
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
    self->ends_daemon = true;
}

/* With all its clients, so nobody is left to take their claims back. */
static void lose_host(fault *self)
{
    static const int64_t no_excuse = 0;
    for (size_t i = 0; i < self->world->client_count; i++) {
        sim_client *client = self->world->clients[i];
        if (!is_client_of(client, self->daemon) || client->process.dead)
            continue;
        client_die(client, false);
        client->party.daemon_trouble_until_us = &no_excuse;
    }
    trouble_daemon(self);
    end_daemon(self, false);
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

static void hide_sentinels(fault *self)
{
    trouble_daemon(self);
    self->daemon->link.astray_until_us = MAX(self->daemon->link.astray_until_us, self->until_us);
}

static void outsleep_notices(fault *self)
{
    redis_session *session = self->daemon->link.session;
    self->until_us = self->dice->now_us + sim_between(self->dice, SECOND, 2 * SECOND);
    freeze_client(self);
    self->until_us += sim_spread(self->dice, MS, SECOND);
    self->span_us = self->until_us - self->dice->now_us;
    trouble_daemon(self);
    self->victim = &self->client->process;
    if (session)
        session->notices.stalled_until_us = MAX(session->notices.stalled_until_us, self->until_us);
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
    self->cuts_links = self->outage_us > self->world->config.redis.timeout_ms * MS;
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
    self->cuts_links = true;
    redis_server_kill(self->redis);
    world_start_redis(self->world, self->victim,
                      sim_chance(self->dice, 70) ? self->snapshot : NULL);
    self->world->redis.server->process.frozen_until_us = self->until_us;
}

static void promote(const fault *self, size_t place)
{
    redis_primary *primary = &self->world->redis;
    if (primary->at[place]) /* its daemons may not hear that it has been a replica */
        primary->at[place]->process.dead = true;
    primary->address = place;
    primary->term++;
    world_start_redis(self->world, NULL, self->snapshot);
}

typedef struct {
    fault first;
    size_t address;
    sim_event due;
} failback;

static void on_failback(void *context)
{
    const failback *self = context;
    if (self->first.world->redis.address == self->address)
        return;
    TRACE(self->first.victim, "FAULT becomes the primary again");
    promote(&self->first, self->address);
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
    size_t former = self->world->redis.address;
    promote(self, (former + (size_t)sim_between(self->dice, 1, 2)) % REDIS_ADDRESSES);
    if (sim_chance(self->dice, 30)) {
        failback *later = xcalloc(1, sizeof *later);
        *later = (failback){.first = *self, .address = former};
        event_init(&later->due, &self->world->outside, on_failback, later);
        event_in(&later->due, sim_between(self->dice, self->span_us / 2, self->span_us));
    }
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

const fault_kind fault_kinds[FAULT_KINDS] = {
    [FAULT_FAILOVER] = {"fails over, or restarts if it has no Sentinels", fail_over, 4},
    [FAULT_HOST_LOST] = {"is lost with its host and clients", lose_host, 4},
    {"freezes", freeze_daemon, 2},
    {"is cut off", cut_off_daemon, 1},
    {"is killed", kill_daemon, 1},
    {"is stopped", stop_daemon, 1},
    {"freezes", freeze_client, 1},
    {"is cut off", cut_off_client, 1},
    {"is killed", kill_client, 1},
    {"has a bad link to its daemon", hurt_client_link, 1},
    {"has a bad link to Redis", hurt_redis_link, 2},
    {"freezes, and its daemon's notices come after it has woken", outsleep_notices, 2},
    {"reaches no Sentinel", hide_sentinels, 1},
    {"the network is slow", slow_network, 1},
    {"stalls", stall_redis, 4},
    {"is wiped", wipe_redis, 2},
    {"restarts", restart_redis, 2},
    {"forgets its scripts", flush_scripts, 1},
    {"MySQL is down or slow", hurt_database, 1},
};
