#include "tests/sim/hosts/client.h"

#include <stdio.h>

#include "client/lib/core/calls.h"
#include "client/lib/core/link.h"
#include "client/lib/core/whole.h"
#include "common/memory.h"
#include "tests/sim/base/wire.h"

/* The program looks at its calls and locks after every step, so it needs no waking. */
static void ignore_call(baton_call *call)
{
    (void)call;
}

static void ignore_lock(const baton_lock *lock)
{
    (void)lock;
}

static void ignore_client(client_core *client)
{
    (void)client;
}

static void close_if_down(sim_client *self)
{
    if (self->core->link.state != LINK_DOWN)
        return;
    event_at(&self->connected, NEVER);
    if (self->requests) {
        TRACE(&self->process, "leaves its daemon: %s", self->core->link.fault.text);
        wire_end(self->requests);
        self->replies->ignored = true;
    }
    self->requests = self->replies = NULL;
}

void client_settle(sim_client *self)
{
    client_link *link = &self->core->link;
    close_if_down(self);
    if (self->was_up != (link->state == LINK_UP))
        party_note_link(&self->party, !self->was_up,
                        self->meant_to_leave_ms < process_now_ms(&self->process));
    self->was_up = link->state == LINK_UP;
    self->meant_to_leave_ms = self->was_up ? link->leave_at_ms : NO_DEADLINE;
    self->look(self->program);
    calls_send_queued(self->core, process_now_ms(&self->process));
    if (link->state >= LINK_GREETING && link->output.size > 0)
        wire_send(self->requests, &link->output, NULL);
    int64_t due_ms = core_due_ms(self->core);
    if (due_ms != self->timer_ms)
        event_by_clock(&self->timer, due_ms);
    self->timer_ms = due_ms;
}

static void on_replies(void *context, parcel *arrived)
{
    sim_client *self = context;
    int64_t now_ms = process_now_ms(&self->process);
    if (arrived->is_end)
        link_drop(self->core, BATON_UNAVAILABLE, "it closed the connection", now_ms);
    else
        link_take_input(self->core, arrived->bytes.data, arrived->bytes.size, now_ms);
    client_settle(self);
}

static void on_connected(void *context)
{
    sim_client *self = context;
    int64_t now_ms = process_now_ms(&self->process);
    bool refused = false;
    size_t daemon = (self->first_daemon + self->core->link.server) % DAEMON_COUNT;
    self->requests =
        self->dialer.dial(self->dialer.world, daemon, &self->party, &self->replies, &refused);
    if (self->requests) {
        TRACE(&self->process, "reaches %s", self->requests->arrival.owner->name);
        wire_init(self->replies, self->requests->arrival.owner, &self->process, on_replies, self);
        link_greet(self->core, self->process.name, 1, now_ms);
    } else if (refused) {
        link_drop(self->core, BATON_UNAVAILABLE, "it refused the connection", now_ms);
    } else {
        party_note_link(&self->party, false, false);
    }
    client_settle(self);
}

static void on_timer(void *context)
{
    sim_client *self = context;
    int64_t now_ms = process_now_ms(&self->process);
    if (self->replies)
        wire_drain(self->replies);
    link_order order = link_run_timers(self->core, now_ms, now_ms);
    if (order == ORDER_LOOK_UP)
        link_resolved(&self->core->link, 1);
    if (order != ORDER_NONE) {
        link_next_endpoint(&self->core->link);
        link_connecting(self->core, now_ms);
        event_in(&self->connected, 2 * wire_latency_us(self->process.sim));
    }
    core_run_timers(self->core, now_ms, now_ms);
    self->timer_ms = NO_DEADLINE;
    event_at(&self->timer, NEVER);
    client_settle(self);
}

sim_client *client_start(const process *host, roll *claims, dialer how)
{
    static const client_hooks hooks = {ignore_call, ignore_lock, ignore_client, ignore_lock};
    sim_client *self = xcalloc(1, sizeof *self);
    self->process = *host;
    self->dialer = how;
    self->first_daemon = (size_t)sim_between(host->sim, 0, DAEMON_COUNT - 1);
    self->timer_ms = NO_DEADLINE;
    event_init(&self->connected, &self->process, on_connected, self);
    event_init(&self->timer, &self->process, on_timer, self);
    self->core = xcalloc(1, sizeof *self->core);
    core_init(self->core, &hooks);

    client_link *link = &self->core->link;
    link->server_count = DAEMON_COUNT;
    link->servers = xcalloc(DAEMON_COUNT, sizeof *link->servers);
    for (size_t i = 0; i < DAEMON_COUNT; i++)
        snprintf(link->servers[i].host, sizeof link->servers[i].host, "host%zu",
                 (self->first_daemon + i) % DAEMON_COUNT);
    link->token = xstrdup("");
    for (size_t i = 0; i < sizeof link->session; i++)
        link->session[i] = (uint8_t)sim_between(host->sim, 0, UINT8_MAX);
    party_init(&self->party, claims, &self->process, link->session, sizeof link->session);
    return self;
}

void client_die(sim_client *self, bool host_lives)
{
    party_note_silence(&self->party, NEVER);
    self->process.dead = true;
    self->process.frozen_until_us = 0;
    if (self->requests && host_lives)
        wire_end(self->requests);
}
