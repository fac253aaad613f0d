#include "tests/sim/hosts/connection.h"

#include <utlist.h>

#include "proto/bytes.h"
#include "proto/frame.h"

typedef struct {
    connection *from;
    uint64_t id;
} request;

static void send_reply(void *owner, Baton__Reply *reply)
{
    connection *self = owner;
    buffer frame = {0};
    if (!frame_append(&frame, &reply->base, NULL, 0))
        out_of_memory();
    wire_send(&self->replies, &frame, NULL);
}

static void answer(void *context, Baton__Reply *reply)
{
    request *asked = context;
    reply->id = asked->id;
    send_reply(asked->from, reply);
    free(asked);
}

static void greet(connection *self, const Baton__Hello *hello, request *asked)
{
    lock_moment now = daemon_now(self->daemon);
    lock_client client = {hello->session, "host", hello->pid, answer, send_reply, self, {0}, NULL};
    self->session = machine_open(self->daemon->machine, &client, &now);
    Baton__Welcome welcome = BATON__WELCOME__INIT;
    welcome.lease_ttl_ms = (uint32_t)self->daemon->config.lease_ttl_ms;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_WELCOME;
    reply.welcome = &welcome;
    answer(asked, &reply);
}

static void answer_heartbeat(connection *self, request *asked, const lock_moment *now)
{
    machine_heartbeat(self->session, now);
    Baton__Pulse pulse = BATON__PULSE__INIT;
    pulse.stalled_ms = (uint64_t)machine_stalled_ms(self->session, now);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_PULSE;
    reply.pulse = &pulse;
    answer(asked, &reply);
}

static void pass_claim(connection *self, const Baton__Request *message, request *asked,
                       int64_t deadline_ms, const lock_moment *now)
{
    Baton__Claim released;
    int64_t longest_ms = self->daemon->config.lease_ttl_ms;
    const Baton__Claim *described = lock_claim_of(message, &released, &longest_ms);
    lock_claim claim;
    failure why;
    if (!lock_claim_read(described, longest_ms, &claim, &why))
        answer_with_status(answer, asked, BATON__STATUS__STATUS_INVALID, why.text);
    else if (message->body_case == BATON__REQUEST__BODY_ACQUIRE)
        machine_acquire(self->session, &claim, message->acquire, deadline_ms, asked, now);
    else if (message->body_case == BATON__REQUEST__BODY_RESUME)
        machine_resume(self->session, &claim, message->resume, deadline_ms, asked, now);
    else
        machine_release(self->session, &claim, message->again, deadline_ms, asked, now);
}

static void dispatch(connection *self, const Baton__Request *message, request *asked)
{
    lock_moment now = daemon_now(self->daemon);
    int64_t deadline_ms = now.now_us / MS + (int64_t)message->timeout_ms;
    machine_heard(self->session, message->sent_ms, now.now_us / MS);
    if (message->body_case == BATON__REQUEST__BODY_HEARTBEAT) {
        answer_heartbeat(self, asked, &now);
    } else if (message->body_case == BATON__REQUEST__BODY_BREAK_LOCK) {
        machine_break((lock_onlooker){self->session, deadline_ms, answer, asked},
                      printable_of(message->break_lock->name).text, 0, "an operator", &now);
    } else {
        pass_claim(self, message, asked, deadline_ms, &now);
    }
}

static bool on_frame(void *context, const uint8_t *payload, size_t size)
{
    connection *self = context;
    Baton__Request *message = baton__request__unpack(NULL, size, payload);
    request *asked = xcalloc(1, sizeof *asked);
    *asked = (request){self, message->id};
    if (self->session)
        dispatch(self, message, asked);
    else
        greet(self, message->hello, asked);
    baton__request__free_unpacked(message, NULL);
    return true;
}

static void close_connection(connection *self, bool keep_places)
{
    lock_moment now = daemon_now(self->daemon);
    DL_DELETE(self->daemon->connections, self);
    self->requests.ignored = true;
    wire_end(&self->replies);
    if (self->session)
        machine_close(self->session, keep_places, &now);
}

static void on_requests(void *context, parcel *arrived)
{
    connection *self = context;
    failure why;
    if (arrived->is_end)
        close_connection(self, false);
    else if (!frame_feed(&self->partial, arrived->bytes.data, arrived->bytes.size,
                         &(size_t){FRAME_MAX_BYTES}, on_frame, self, &why))
        report_violation(self->daemon->process.sim->report, '?', "%s", why.text);
    daemon_settle(self->daemon);
}

connection *connection_accept(sim_daemon *daemon, const process *client)
{
    connection *self = xcalloc(1, sizeof *self);
    self->daemon = daemon;
    wire_init(&self->requests, client, &daemon->process, on_requests, self);
    DL_APPEND(daemon->connections, self);
    return self;
}

void connections_dismiss(sim_daemon *daemon)
{
    while (daemon->connections) {
        Baton__Reply farewell = BATON__REPLY__INIT;
        farewell.status = BATON__STATUS__STATUS_UNAVAILABLE;
        send_reply(daemon->connections, &farewell);
        close_connection(daemon->connections, true);
    }
    daemon_settle(daemon);
    daemon_stop(daemon);
}

void connections_die(sim_daemon *daemon, bool host_lives)
{
    daemon->process.dead = true;
    daemon->process.frozen_until_us = 0;
    for (connection *each = daemon->connections; each && host_lives; each = each->next)
        wire_end(&each->replies);
    for (size_t i = 0; i < daemon->lane_count && host_lives; i++) {
        if (daemon->lanes[i].link.session)
            wire_end(&daemon->lanes[i].link.session->commands);
    }
}
