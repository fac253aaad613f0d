#include "tests/sim/hosts/redis_link.h"

#include <stdio.h>
#include <utlist.h>

static int64_t period_us(const model_link *self)
{
    return MIN(MAX(self->config->lease_ttl_ms / 12, 10), 250) * MS;
}

redis_sight model_link_sight(const model_link *self)
{
    return (redis_sight){
        .up = self->session != NULL,
        .fault = "the link to Redis is down",
        .run_id = self->target->process.name,
        .term = self->term,
        .confirmed_ms = self->confirmed_ms,
        .unconfirmed_ms = MAX(self->unconfirmed_periods - 1, 0) * period_us(self) / MS,
        .silence_ms = self->unanswered ? process_now_ms(self->daemon) - self->progress_ms : 0,
    };
}

void model_link_close(model_link *self)
{
    redis_session *session = self->session;
    if (!session)
        return;
    self->session = NULL;
    session->replies.ignored = session->notices.ignored = true;
    wire_end(&session->commands);
    self->listener.changed(self->listener.owner);
    while (self->unanswered) { /* not freed: the server may have yet to read it */
        exchange *lost = self->unanswered;
        DL_DELETE(self->unanswered, lost);
        self->listener.reply(self->listener.owner, lost->call, NULL);
    }
    event_in(&self->tick, sim_spread(self->daemon->sim, MS, 10 * MS));
}

static void send_exchange(model_link *self, exchange *asked)
{
    if (!self->unanswered)
        self->progress_ms = process_now_ms(self->daemon);
    DL_APPEND(self->unanswered, asked);
    wire_send(&self->session->commands, NULL, asked);
}

void model_link_run(model_link *self, script_call *call)
{
    exchange *asked = xcalloc(1, sizeof *asked);
    *asked = (exchange){.call = call, .script = call->script, .arguments = call->arguments.encoded};
    send_exchange(self, asked);
}

static void on_reply(void *context, parcel *arrived)
{
    model_link *self = context;
    exchange *asked = arrived->about;
    if (arrived->is_end) {
        model_link_close(self);
        return;
    }
    self->progress_ms = process_now_ms(self->daemon);
    DL_DELETE(self->unanswered, asked);
    if (!asked->reply) {
        asked->in_full = true;
        send_exchange(self, asked);
        return;
    }
    if (value_error(asked->reply) && strncmp(asked->reply->text, "MOVED ", 6) == 0)
        model_link_confirm(self);
    self->listener.reply(self->listener.owner, asked->call, asked->reply);
    value_free(asked->reply);
    buffer_free(&asked->arguments);
    free(asked);
}

static void on_notice(void *context, parcel *arrived)
{
    model_link *self = context;
    if (arrived->is_end)
        model_link_close(self);
    else
        self->listener.notice(self->listener.owner, buffer_text(&arrived->bytes));
}

static void connect_to_target(model_link *self)
{
    const process *server = &self->target->process;
    if (!process_is_running(server) || !self->target->slots[self->partition].is_owned ||
        MAX(server->cut_until_us, self->daemon->cut_until_us) > server->sim->now_us)
        return;
    redis_session *session = self->session = xcalloc(1, sizeof *session);
    session->place = &self->layout->places[self->partition];
    snprintf(session->channel, sizeof session->channel, "%s\001daemon:%s", session->place->prefix,
             self->daemon_id);
    wire_init(&session->replies, server, self->daemon, on_reply, self);
    wire_init(&session->notices, server, self->daemon, on_notice, self);
    redis_server_accept(self->target, session, self->daemon);
    self->listener.changed(self->listener.owner);
}

void model_link_confirm(model_link *self)
{
    sim *world = self->daemon->sim;
    if (wakeup_is_set(&self->answer.wakeup))
        return;
    self->asked_ms = process_now_ms(self->daemon);
    event_in(&self->answer, sim_spread(world, 100, world->slowest_us));
}

static void on_answer(void *context)
{
    model_link *self = context;
    size_t shard = self->layout->shard_of[self->partition];
    const redis_shard *primary = &self->layout->shards[shard];
    if (MAX(self->astray_until_us, self->daemon->cut_until_us) > self->daemon->sim->now_us)
        return;
    if (self->shard != shard || self->address != primary->address)
        model_link_close(self);
    self->shard = shard;
    self->address = primary->address;
    self->term = primary->term;
    self->confirmed_ms = self->asked_ms;
    self->unconfirmed_periods = 0;
    self->listener.confirmed(self->listener.owner);
}

/* False while the daemon does not know which server is the primary. */
static bool follow_primary(model_link *self)
{
    if (!self->session)
        self->target = self->layout->shards[self->shard].at[self->address];
    if (!self->layout->has_jury)
        return true;
    self->unconfirmed_periods++;
    model_link_confirm(self);
    return process_now_ms(self->daemon) - self->confirmed_ms <= self->config->lease_ttl_ms / 2;
}

static void on_tick(void *context)
{
    model_link *self = context;
    event_in(&self->tick, period_us(self));
    if (self->session)
        wire_drain(&self->session->replies);
    if (!follow_primary(self) || model_link_sight(self).silence_ms > self->config->redis.timeout_ms)
        model_link_close(self);
    else if (!self->session)
        connect_to_target(self);
}

void model_link_start(model_link *self)
{
    self->shard = self->layout->shard_of[self->partition];
    self->address = self->layout->shards[self->shard].address;
    self->target = self->layout->shards[self->shard].server;
    self->confirmed_ms = self->layout->has_jury ? INT32_MIN : NEVER_MS;
    event_init(&self->answer, self->daemon, on_answer, self);
    event_init(&self->tick, self->daemon, on_tick, self);
    event_in(&self->tick, MS);
}
