#include "tests/sim/faults.h"

#include "tests/sim/redis_faults.h"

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
    redis_session *session = self->daemon->lanes[self->partition].link.session;
    trouble_daemon(self);
    if (session)
        hurt_wire(self, &session->commands,
                  sim_chance(self->dice, 50) ? &session->replies : &session->notices);
}

static void hide_majority(fault *self)
{
    trouble_daemon(self);
    lead_astray(self->daemon, self->until_us, false);
}

static void outsleep_notices(fault *self)
{
    redis_session *session = self->daemon->lanes[self->partition].link.session;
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

/* ---- The database ---- */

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
    {"reaches no majority", hide_majority, 1},
    {"the network is slow", slow_network, 1},
    {"stalls", stall_redis, 4},
    {"is wiped", wipe_redis, 2},
    {"restarts", restart_redis, 2},
    {"forgets its scripts", flush_scripts, 1},
    {"MySQL is down or slow", hurt_database, 1},
    [SINGLE_FAULT_KINDS] = {"fails over and back, in one run", fail_over_and_back, 4},
    {"fails over, and wins its slots back with its own data", win_slots_back, 4},
    {"migrates a partition", finish_migration, 3},
    {"begins to migrate a partition, and abandons that", abandon_migration, 4},
    {"migrates other slots", migrate_other_slots, 3},
};
