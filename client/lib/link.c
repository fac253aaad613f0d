/* The connection to one daemon at a time: connecting, heartbeats, and moving on to the next. */
#include <unistd.h>

#include "client/lib/client.h"
#include "common/clock.h"
#include "common/random.h"
#include "proto/bytes.h"
#include "proto/frame.h"
#include "proto/lease_timing.h"

enum {
    /* Calls are numbered from FIRST_CALL_ID. */
    HELLO_ID = 1,
    HEARTBEAT_ID = 2,
    USUAL_TTL_MS = 30000,
    BRIEF_WAIT_MS = 30,
    LONGEST_STEP_MS = 5000,
    LONGEST_PAUSE_MS = 250,
    LEAVE_AFTER_MS = 100, /* for the answers that are on their way */
};

static bool is_needed(const baton_client *client)
{
    return client->open_calls || client->live_locks > 0;
}

/* The shortest TTL in use sets the pace of everything. */
static int64_t pace_ttl_ms(const baton_client *client)
{
    int64_t default_ms = client->link.default_ttl_ms ? client->link.default_ttl_ms : USUAL_TTL_MS;
    return client->live_locks > 0 ? MIN(client->least_ttl_ms, default_ms) : USUAL_TTL_MS;
}

static size_t failed_rounds(const client_link *self)
{
    return self->failed_servers / self->server_count;
}

static void begin_step(baton_client *client, link_state state)
{
    client_link *self = &client->link;
    int64_t allowed_ms = lease_silence_ms(pace_ttl_ms(client)) << MIN(failed_rounds(self), 2);
    self->state = state;
    self->step_until_ms =
        clock_now_ms() +
        (self->stays_when_silent ? LONGEST_STEP_MS : MIN(allowed_ms, LONGEST_STEP_MS));
}

static void note_fault(client_link *self, baton_status status, const char *reason)
{
    bool continues = self->failed_servers % self->server_count != 0;
    /* A daemon's own refusal says more than another that cannot be reached. */
    if (!continues || status != BATON_UNAVAILABLE)
        self->fault_status = status;
    fail(&self->fault, "%s%s%s: %s", continues ? self->fault.text : "", continues ? "; " : "",
         address_format(&self->servers[self->server]).text, reason);
}

/* Gives up on this address, and arranges to try the next. */
static void drop(baton_client *client, baton_status status, const char *reason)
{
    client_link *self = &client->link;
    bool was_up = self->state == LINK_UP;
    if (self->furthest.status == BATON_OK || self->state >= self->furthest.state) {
        self->furthest.state = self->state;
        self->furthest.status = status;
        fail(&self->furthest.why, "%s", reason);
    }
    channel_close(&self->channel);
    lookup_free(self->lookup);
    self->lookup = NULL;
    buffer_clear(&self->output);
    self->state = LINK_DOWN;
    self->leave_at_ms = CLOCK_NEVER;
    self->step_until_ms = 0;
    if (was_up || self->next_endpoint >= self->endpoints.count) {
        note_fault(self, self->furthest.status, self->furthest.why.text);
        self->furthest.status = BATON_OK;
    }
    if (self->next_endpoint >= self->endpoints.count) {
        self->server = (self->server + 1) % self->server_count;
        self->failed_servers += !was_up;
        if (!was_up && self->failed_servers % self->server_count == 0) {
            int64_t longest_ms = MIN(lease_heartbeat_ms(pace_ttl_ms(client)), LONGEST_PAUSE_MS);
            self->round_fault = self->fault;
            self->round_status = self->fault_status;
            self->step_until_ms =
                clock_now_ms() + MIN(INT64_C(5) << MIN(failed_rounds(self), 8), longest_ms);
            client->calls_due_ms = 0;
        }
    }
    if (was_up) {
        /* A daemon that takes connections only to drop them must not make this spin. */
        self->step_until_ms = self->up_since_ms + 10;
        calls_link_lost(client);
    }
}

static void connect_next(baton_client *client)
{
    client_link *self = &client->link;
    failure why;
    self->last_tried = self->endpoints.items[self->next_endpoint++];
    self->channel.fd = endpoint_connect(&self->last_tried, &why);
    buffer_free(&self->input);
    if (self->channel.fd >= 0)
        begin_step(client, LINK_CONNECTING);
    else
        drop(client, BATON_UNAVAILABLE, why.text);
}

/* Spreads clients over a name's addresses, and tries last the one that has just failed. */
static void shuffle_endpoints(client_link *self)
{
    endpoint *items = self->endpoints.items;
    for (size_t left = self->endpoints.count; left > 1; left--) {
        size_t pick = (size_t)random_below(left);
        for (size_t i = 0; i < left; i++) {
            if (memcmp(&items[i].storage, &self->last_tried.storage, items[i].size) == 0)
                pick = i;
        }
        endpoint picked = items[pick];
        items[pick] = items[left - 1];
        items[left - 1] = picked;
    }
}

static void finish_lookup(baton_client *client)
{
    client_link *self = &client->link;
    failure why;
    if (!lookup_result(self->lookup, &self->endpoints, &why)) {
        drop(client, BATON_UNAVAILABLE, why.text);
        return;
    }
    lookup_free(self->lookup);
    self->lookup = NULL;
    shuffle_endpoints(self);
    connect_next(client);
}

static void start_connecting(baton_client *client)
{
    client_link *self = &client->link;
    if (self->next_endpoint < self->endpoints.count) {
        connect_next(client);
        return;
    }
    self->endpoints.count = self->next_endpoint = 0;
    self->lookup = lookup_start(&self->servers[self->server]);
    begin_step(client, LINK_RESOLVING);
    if (!self->lookup)
        drop(client, BATON_NO_RESOURCES, "out of descriptors or threads");
    else if (lookup_is_done(self->lookup))
        finish_lookup(client);
}

static void greet(baton_client *client)
{
    client_link *self = &client->link;
    const address *server = &self->servers[self->server];
    char host[NAME_SIZE] = "";
    gethostname(host, sizeof host - 1);
    Baton__Hello hello = BATON__HELLO__INIT;
    hello.version = PROTOCOL_VERSION;
    hello.session = (ProtobufCBinaryData){sizeof self->session, self->session};
    hello.token = bytes_of(self->token);
    hello.host = bytes_of(host);
    hello.pid = (uint32_t)getpid();
    Baton__Request request = BATON__REQUEST__INIT;
    request.id = HELLO_ID;
    request.body_case = BATON__REQUEST__BODY_HELLO;
    request.hello = &hello;
    failure why;
    if (!endpoint_connected(self->channel.fd, &why) ||
        (self->tls && !server->is_unix &&
         !channel_start_tls(&self->channel, self->tls, server->host, &why)))
        drop(client, BATON_UNAVAILABLE, why.text);
    else if (!frame_append(&self->output, &request.base, NULL, 0))
        drop(client, BATON_NO_RESOURCES, "out of memory");
    else
        begin_step(client, LINK_GREETING);
}

static void beat(client_link *self)
{
    Baton__Heartbeat heartbeat = BATON__HEARTBEAT__INIT;
    Baton__Request request = BATON__REQUEST__INIT;
    self->beat_ms = clock_now_ms();
    request.id = HEARTBEAT_ID;
    request.sent_ms = (uint64_t)self->beat_ms;
    request.body_case = BATON__REQUEST__BODY_HEARTBEAT;
    request.heartbeat = &heartbeat;
    if (frame_append(&self->output, &request.base, NULL, 0) && self->unanswered_since_ms == 0)
        self->unanswered_since_ms = self->beat_ms;
}

static void come_up(baton_client *client, const Baton__Welcome *welcome)
{
    client_link *self = &client->link;
    self->state = LINK_UP;
    self->reads_can_wait = channel_allow_waiting(&self->channel, BRIEF_WAIT_MS);
    self->failed_servers = 0;
    self->round_status = BATON_OK;
    self->default_ttl_ms = MAX(welcome->lease_ttl_ms, LEASE_LEAST_TTL_MS);
    self->window = MAX(welcome->max_requests, 1);
    self->up_since_ms = self->beat_ms = clock_now_ms();
    leases_resume(client);
}

void link_expect_use(baton_client *client, int64_t now_ms)
{
    client_link *self = &client->link;
    if (is_needed(client))
        return;
    self->beat_ms = now_ms; /* the request itself is a sign of life */
    if (self->state == LINK_DOWN) {
        self->failed_servers = 0;
        self->round_status = BATON_OK;
    }
}

void link_prefer_another(client_link *self)
{
    if (self->state == LINK_UP && link_width(self) > 1 && self->leave_at_ms == CLOCK_NEVER)
        self->leave_at_ms = clock_now_ms() + LEAVE_AFTER_MS;
}

/* Leaves a daemon that is alive but cut off from Redis. */
static void take_pulse(baton_client *client, const Baton__Pulse *pulse)
{
    int64_t silence_ms = lease_silence_ms(pace_ttl_ms(client));
    if (client->live_locks > 0 && pulse->stalled_ms >= (uint64_t)silence_ms &&
        clock_now_ms() - client->link.up_since_ms >= silence_ms)
        link_prefer_another(&client->link);
}

static void take_farewell(baton_client *client, const Baton__Reply *reply)
{
    char reason[512];
    name_printable(reason, sizeof reason, reply->message, strlen(reply->message));
    baton_status status = (baton_status)reply->status;
    bool known = status == BATON_DENIED || status == BATON_LIMIT || status == BATON_UNAVAILABLE;
    drop(client, known ? status : BATON_PROTOCOL, *reason ? reason : "it sent a reply out of turn");
}

static bool on_frame(void *context, const uint8_t *payload, size_t size)
{
    baton_client *client = context;
    client_link *self = &client->link;
    Baton__Reply *reply = baton__reply__unpack(NULL, size, payload);
    bool up = self->state == LINK_UP;
    if (!reply) {
        drop(client, BATON_PROTOCOL, "it sent a malformed frame; is it a batond?");
    } else if (up && reply->id >= FIRST_CALL_ID) {
        calls_take_reply(client, reply);
        return true;
    } else if (!up && reply->body_case == BATON__REPLY__BODY_WELCOME) {
        come_up(client, reply->welcome);
    } else if (!up || (reply->id == 0 && reply->status != BATON__STATUS__STATUS_OK)) {
        take_farewell(client, reply);
    } else if (reply->body_case == BATON__REPLY__BODY_NEWS) {
        leases_take_news(client, reply->news);
    } else if (reply->body_case == BATON__REPLY__BODY_PULSE) {
        take_pulse(client, reply->pulse);
    }
    call_free_reply(reply);
    return self->state != LINK_DOWN;
}

static void take_input(baton_client *client, const char *bytes, ssize_t count, failure *why)
{
    static const size_t limit = FRAME_MAX_BYTES;
    client_link *self = &client->link;
    if (count > 0)
        self->unanswered_since_ms = 0;
    if (count < 0)
        drop(client, BATON_UNAVAILABLE, why->text);
    else if (!frame_feed(&self->input, bytes, (size_t)count, &limit, on_frame, client, why))
        drop(client, BATON_PROTOCOL, why->text);
}

static void receive(baton_client *client)
{
    char bytes[CHANNEL_READ_BYTES];
    failure why;
    take_input(client, bytes, channel_read(&client->link.channel, bytes, sizeof bytes, &why), &why);
}

bool link_await_briefly(baton_client *client, int64_t spare_ms)
{
    client_link *self = &client->link;
    if (self->state != LINK_UP || !self->reads_can_wait || self->output.size > 0 ||
        spare_ms < 2 * BRIEF_WAIT_MS)
        return false;
    char bytes[CHANNEL_READ_BYTES];
    failure why;
    pthread_mutex_unlock(&client->mutex);
    ssize_t count = channel_read_waiting(&self->channel, bytes, sizeof bytes, &why);
    pthread_mutex_lock(&client->mutex);
    take_input(client, bytes, count, &why);
    return true;
}

/* A failure is left for the driver, which finds it on reading, after the daemon's last words. */
bool link_write(client_link *self)
{
    size_t sent = 0;
    ssize_t count = self->state >= LINK_GREETING;
    while (count > 0 && sent < self->output.size) {
        count = channel_write(&self->channel, self->output.data + sent, self->output.size - sent,
                              &self->write_fault);
        sent += (size_t)MAX(count, 0);
    }
    buffer_consume(&self->output, sent);
    if (count < 0 && self->channel.tls && self->state == LINK_GREETING)
        self->step_until_ms = 0; /* the handshake failed, and only this says why */
    return self->output.size == 0;
}

struct pollfd link_interest(const client_link *self)
{
    if (self->state == LINK_RESOLVING)
        return (struct pollfd){lookup_descriptor(self->lookup), POLLIN, 0};
    if (self->state == LINK_CONNECTING)
        return (struct pollfd){self->channel.fd, POLLOUT, 0};
    bool waits_to_write = self->output.size > 0 && self->channel.blocked;
    return (struct pollfd){self->channel.fd, waits_to_write ? POLLIN | POLLOUT : POLLIN, 0};
}

static int64_t silent_at_ms(const baton_client *client)
{
    const client_link *self = &client->link;
    if (self->unanswered_since_ms == 0 || self->stays_when_silent)
        return CLOCK_NEVER;
    return self->unanswered_since_ms + lease_silence_ms(pace_ttl_ms(client));
}

static int64_t beat_at_ms(const baton_client *client)
{
    return is_needed(client) ? client->link.beat_ms + lease_heartbeat_ms(pace_ttl_ms(client))
                             : CLOCK_NEVER;
}

static int64_t leave_at_ms(const baton_client *client)
{
    return client->link.leave_at_ms != CLOCK_NEVER && client->jobs_sent == 0
               ? 0
               : client->link.leave_at_ms;
}

int64_t link_due_ms(const baton_client *client)
{
    if (client->link.state == LINK_DOWN && !is_needed(client))
        return CLOCK_NEVER;
    if (client->link.state != LINK_UP)
        return client->link.step_until_ms;
    int64_t silent_ms = silent_at_ms(client);
    int64_t beat_ms = beat_at_ms(client);
    int64_t leave_ms = leave_at_ms(client);
    return MIN(silent_ms, MIN(beat_ms, leave_ms));
}

static void run_timers(baton_client *client, int64_t now_ms)
{
    client_link *self = &client->link;
    if (now_ms < link_due_ms(client))
        return;
    if (self->state == LINK_DOWN)
        start_connecting(client);
    else if (self->state != LINK_UP)
        drop(client, BATON_UNAVAILABLE,
             self->step_until_ms ? "it did not answer in time" : self->write_fault.text);
    else if (now_ms >= silent_at_ms(client))
        drop(client, BATON_UNAVAILABLE, "it has gone silent");
    else if (now_ms >= leave_at_ms(client))
        drop(client, BATON_UNAVAILABLE, "it cannot use one of its stores");
    else
        beat(self);
}

void link_advance(baton_client *client, short events, int64_t polled_ms)
{
    client_link *self = &client->link;
    bool handshake_failed = self->state == LINK_GREETING && self->step_until_ms == 0;
    if (self->state == LINK_RESOLVING && lookup_is_done(self->lookup))
        finish_lookup(client);
    else if (self->state == LINK_CONNECTING && events)
        greet(client);
    else if (self->state >= LINK_GREETING && (events & ~POLLOUT) && !handshake_failed)
        receive(client);
    run_timers(client, polled_ms);
}
