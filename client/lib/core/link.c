#include "client/lib/core/link.h"

#include "client/lib/core/calls.h"
#include "client/lib/core/leases.h"
#include "client/lib/core/route.h"
#include "proto/bytes.h"
#include "proto/frame.h"
#include "proto/lease_timing.h"

enum {
    /* Calls are numbered from FIRST_CALL_ID. */
    HELLO_ID = 1,
    HEARTBEAT_ID = 2,
    USUAL_TTL_MS = 30000,
    LONGEST_STEP_MS = 5000,
    LONGEST_PAUSE_MS = 250,
};

/* The shortest TTL in use sets the pace of everything. */
static int64_t pace_ttl_ms(const client_core *client)
{
    int64_t default_ms = client->link.default_ttl_ms ? client->link.default_ttl_ms : USUAL_TTL_MS;
    return client->live_locks > 0 ? MIN(client->least_ttl_ms, default_ms) : USUAL_TTL_MS;
}

static size_t failed_rounds(const client_link *self)
{
    return self->failed_servers / self->server_count;
}

static void begin_step(client_core *client, link_state state, int64_t now_ms)
{
    client_link *self = &client->link;
    int64_t allowed_ms = lease_silence_ms(pace_ttl_ms(client)) << MIN(failed_rounds(self), 2);
    self->state = state;
    self->step_until_ms =
        now_ms + (self->stays_when_silent ? LONGEST_STEP_MS : MIN(allowed_ms, LONGEST_STEP_MS));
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

void link_drop(client_core *client, baton_status status, const char *reason, int64_t now_ms)
{
    client_link *self = &client->link;
    bool was_up = self->state == LINK_UP;
    if (self->furthest.status == BATON_OK || self->state >= self->furthest.state) {
        self->furthest.state = self->state;
        self->furthest.status = status;
        fail(&self->furthest.why, "%s", reason);
    }
    buffer_clear(&self->output);
    self->state = LINK_DOWN;
    self->leave_at_ms = NO_DEADLINE;
    self->step_until_ms = 0;
    if (was_up || self->next_endpoint >= self->endpoint_count) {
        note_fault(self, self->furthest.status, self->furthest.why.text);
        self->furthest.status = BATON_OK;
    }
    if (self->next_endpoint >= self->endpoint_count) {
        self->server = (self->server + 1) % self->server_count;
        self->failed_servers += !was_up;
        if (!was_up && self->failed_servers % self->server_count == 0) {
            int64_t longest_ms = MIN(lease_heartbeat_ms(pace_ttl_ms(client)), LONGEST_PAUSE_MS);
            self->round_fault = self->fault;
            self->round_status = self->fault_status;
            self->step_until_ms =
                now_ms + MIN(INT64_C(5) << MIN(failed_rounds(self), 8), longest_ms);
            client->calls_due_ms = 0;
        }
    }
    if (was_up) {
        /* A daemon that takes connections only to drop them must not make this spin. */
        self->step_until_ms = self->up_since_ms + 10;
        calls_link_lost(client, now_ms);
    }
}

void link_resolved(client_link *self, size_t endpoint_count)
{
    self->endpoint_count = endpoint_count;
}

size_t link_next_endpoint(client_link *self)
{
    buffer_free(&self->input);
    return self->next_endpoint++;
}

void link_connecting(client_core *client, int64_t now_ms)
{
    begin_step(client, LINK_CONNECTING, now_ms);
}

void link_greet(client_core *client, const char *host, uint32_t pid, int64_t now_ms)
{
    client_link *self = &client->link;
    Baton__Hello hello = BATON__HELLO__INIT;
    hello.version = PROTOCOL_VERSION;
    hello.session = (ProtobufCBinaryData){sizeof self->session, self->session};
    hello.token = bytes_of(self->token);
    hello.host = bytes_of(host);
    hello.pid = pid;
    Baton__Request request = BATON__REQUEST__INIT;
    request.id = HELLO_ID;
    request.body_case = BATON__REQUEST__BODY_HELLO;
    request.hello = &hello;
    if (!frame_append(&self->output, &request.base, NULL, 0))
        link_drop(client, BATON_NO_RESOURCES, "out of memory", now_ms);
    else
        begin_step(client, LINK_GREETING, now_ms);
}

static void beat(client_link *self, int64_t now_ms)
{
    Baton__Heartbeat heartbeat = BATON__HEARTBEAT__INIT;
    Baton__Request request = BATON__REQUEST__INIT;
    self->beat_ms = now_ms;
    request.id = HEARTBEAT_ID;
    request.sent_ms = (uint64_t)self->beat_ms;
    request.body_case = BATON__REQUEST__BODY_HEARTBEAT;
    request.heartbeat = &heartbeat;
    if (frame_append(&self->output, &request.base, NULL, 0) && self->unanswered_since_ms == 0)
        self->unanswered_since_ms = self->beat_ms;
}

static void come_up(client_core *client, const Baton__Welcome *welcome, int64_t now_ms)
{
    client_link *self = &client->link;
    self->state = LINK_UP;
    self->failed_servers = 0;
    self->round_status = BATON_OK;
    self->default_ttl_ms = MAX(welcome->lease_ttl_ms, LEASE_LEAST_TTL_MS);
    self->window = MAX(welcome->max_requests, 1);
    self->up_since_ms = self->beat_ms = now_ms;
    leases_resume(client, now_ms);
}

/* Leaves a daemon that is alive but cut off from Redis. */
static void take_pulse(client_core *client, const Baton__Pulse *pulse, int64_t now_ms)
{
    int64_t silence_ms = lease_silence_ms(pace_ttl_ms(client));
    if (client->live_locks > 0 && pulse->stalled_ms >= (uint64_t)silence_ms &&
        now_ms - client->link.up_since_ms >= silence_ms)
        route_prefer_another(&client->link, now_ms);
}

static void take_farewell(client_core *client, const Baton__Reply *reply, int64_t now_ms)
{
    char reason[512];
    name_printable(reason, sizeof reason, reply->message, strlen(reply->message));
    baton_status status = (baton_status)reply->status;
    bool known = status == BATON_DENIED || status == BATON_LIMIT || status == BATON_UNAVAILABLE;
    link_drop(client, known ? status : BATON_PROTOCOL,
              *reason ? reason : "it sent a reply out of turn", now_ms);
}

typedef struct {
    client_core *client;
    int64_t now_ms;
} arrival;

static bool on_frame(void *context, const uint8_t *payload, size_t size)
{
    client_core *client = ((arrival *)context)->client;
    int64_t now_ms = ((arrival *)context)->now_ms;
    client_link *self = &client->link;
    Baton__Reply *reply = baton__reply__unpack(NULL, size, payload);
    bool up = self->state == LINK_UP;
    if (!reply) {
        link_drop(client, BATON_PROTOCOL, "it sent a malformed frame; is it a batond?", now_ms);
    } else if (up && reply->id >= FIRST_CALL_ID) {
        calls_take_reply(client, reply, now_ms);
        return true;
    } else if (!up && reply->body_case == BATON__REPLY__BODY_WELCOME) {
        come_up(client, reply->welcome, now_ms);
    } else if (!up || (reply->id == 0 && reply->status != BATON__STATUS__STATUS_OK)) {
        take_farewell(client, reply, now_ms);
    } else if (reply->body_case == BATON__REPLY__BODY_NEWS) {
        leases_take_news(client, reply->news, now_ms);
    } else if (reply->body_case == BATON__REPLY__BODY_PULSE) {
        take_pulse(client, reply->pulse, now_ms);
    }
    call_free_reply(reply);
    return self->state != LINK_DOWN;
}

void link_take_input(client_core *client, const char *bytes, size_t size, int64_t now_ms)
{
    static const size_t limit = FRAME_MAX_BYTES;
    client_link *self = &client->link;
    failure why;
    if (size > 0)
        self->unanswered_since_ms = 0;
    if (!frame_feed(&self->input, bytes, size, &limit, on_frame, &(arrival){client, now_ms}, &why))
        link_drop(client, BATON_PROTOCOL, why.text, now_ms);
}

void link_spoil_greeting(client_link *self, const failure *why)
{
    self->greeting_fault = *why;
    self->step_until_ms = 0;
}

bool link_is_spoiled(const client_link *self)
{
    return self->state == LINK_GREETING && self->step_until_ms == 0;
}

static int64_t silent_at_ms(const client_core *client)
{
    const client_link *self = &client->link;
    if (self->unanswered_since_ms == 0 || self->stays_when_silent)
        return NO_DEADLINE;
    return self->unanswered_since_ms + lease_silence_ms(pace_ttl_ms(client));
}

static int64_t beat_at_ms(const client_core *client)
{
    return route_is_needed(client) ? client->link.beat_ms + lease_heartbeat_ms(pace_ttl_ms(client))
                                   : NO_DEADLINE;
}

static bool awaits_word_of_a_lock(const client_core *client)
{
    for (const baton_call *call = client->open_calls; call; call = call->next) {
        if (call->kind && call->state == CALL_SENT && !call->is_in_line)
            return true;
    }
    return false;
}

/* A refusal can come sooner than any answer from Redis. A client that is refused everywhere, as
 * while the database is down, would otherwise move on for ever without hearing of its leases. */
static int64_t leave_at_ms(const client_core *client)
{
    const client_link *self = &client->link;
    if (self->leave_at_ms == NO_DEADLINE)
        return NO_DEADLINE;
    int64_t for_jobs_ms = client->jobs_sent > 0 ? self->leave_at_ms : 0;
    return awaits_word_of_a_lock(client)
               ? MAX(for_jobs_ms, self->up_since_ms + lease_silence_ms(pace_ttl_ms(client)))
               : for_jobs_ms;
}

int64_t link_due_ms(const client_core *client)
{
    if (client->link.state == LINK_DOWN && !route_is_needed(client))
        return NO_DEADLINE;
    if (client->link.state != LINK_UP)
        return client->link.step_until_ms;
    int64_t silent_ms = silent_at_ms(client);
    int64_t beat_ms = beat_at_ms(client);
    int64_t leave_ms = leave_at_ms(client);
    return MIN(silent_ms, MIN(beat_ms, leave_ms));
}

static link_order start_connecting(client_core *client, int64_t now_ms)
{
    client_link *self = &client->link;
    if (self->next_endpoint < self->endpoint_count)
        return ORDER_CONNECT;
    self->endpoint_count = self->next_endpoint = 0;
    begin_step(client, LINK_RESOLVING, now_ms);
    return ORDER_LOOK_UP;
}

link_order link_run_timers(client_core *client, int64_t polled_ms, int64_t now_ms)
{
    client_link *self = &client->link;
    const char *reason = NULL;
    if (polled_ms < link_due_ms(client))
        return ORDER_NONE;
    if (self->state == LINK_DOWN)
        return start_connecting(client, now_ms);
    if (self->state != LINK_UP)
        reason = link_is_spoiled(self) ? self->greeting_fault.text : "it did not answer in time";
    else if (polled_ms >= silent_at_ms(client))
        reason = "it has gone silent";
    else if (polled_ms >= leave_at_ms(client))
        reason = "it cannot use one of its stores";
    if (reason)
        link_drop(client, BATON_UNAVAILABLE, reason, now_ms);
    else
        beat(self, now_ms);
    return ORDER_NONE;
}
