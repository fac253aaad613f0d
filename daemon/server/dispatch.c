/* The handshake, and which service gets each request. */
#include <inttypes.h>

#include "common/memory.h"
#include "daemon/server/connection.h"
#include "daemon/server/ledger_requests.h"
#include "proto/bytes.h"
#include "proto/frame.h"

enum { SESSION_LEAST_BYTES = 16, SESSION_MOST_BYTES = 64 };

static bool admit(connection *owner, const Baton__Request *message)
{
    const Baton__Hello *hello = message->hello;
    failure why;
    if (owner->over_limit)
        connection_refuse_over_limit(owner);
    else if (message->body_case != BATON__REQUEST__BODY_HELLO)
        connection_fail(owner, BATON__STATUS__STATUS_PROTOCOL, "the first request must be a Hello");
    else if (hello->version < 1)
        connection_fail(owner, BATON__STATUS__STATUS_PROTOCOL,
                        "the Hello names no protocol version; this daemon speaks version %d",
                        PROTOCOL_VERSION);
    else if (hello->session.len < SESSION_LEAST_BYTES || hello->session.len > SESSION_MOST_BYTES)
        connection_fail(owner, BATON__STATUS__STATUS_PROTOCOL,
                        "the Hello's session must be %d to %d random bytes", SESSION_LEAST_BYTES,
                        SESSION_MOST_BYTES);
    else if (!access_admit(owner->server->access, hello->token.data, hello->token.len, &owner->pass,
                           &why)) {
        metrics_add(owner->server->services->meters, METRIC_AUTH_FAILURES, 1);
        connection_fail(owner, BATON__STATUS__STATUS_DENIED, "%s", why.text);
    }
    return !owner->ending;
}

static void greet(request *self)
{
    connection *owner = self->connection;
    const services *all = owner->server->services;
    if (!admit(owner, self->message)) {
        request_drop(self);
        return;
    }
    const Baton__Hello *hello = self->message->hello;
    char host[NAME_SIZE];
    owner->host = xstrdup(name_printable(host, sizeof host, hello->host.data, hello->host.len));
    owner->frame_limit = FRAME_MAX_BYTES;
    lock_client client = {hello->session, owner->host,     hello->pid,
                          request_answer, connection_send, owner};
    owner->session = lock_session_open(all->locks, &client);
    timer_stop(owner->timer);

    Baton__Welcome welcome = BATON__WELCOME__INIT;
    welcome.version = PROTOCOL_VERSION;
    welcome.node = all->config->node;
    welcome.lease_ttl_ms = (uint32_t)all->config->lease_ttl_ms;
    welcome.max_requests = (uint32_t)all->config->limits.requests;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_WELCOME;
    reply.welcome = &welcome;
    request_reply(self, &reply);
}

static void answer_heartbeat(request *self, const services *all)
{
    connection *owner = self->connection;
    /* Each costs a walk over the session's leases, and one read can bring thousands. */
    if (owner->beat_us != self->arrived_us)
        lock_session_heartbeat(owner->session);
    owner->beat_us = self->arrived_us;
    Baton__Pulse pulse = BATON__PULSE__INIT;
    pulse.stalled_ms = (uint64_t)lock_service_health(all->locks).stalled_ms;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_PULSE;
    reply.pulse = &pulse;
    request_reply(self, &reply);
}

static void answer_health(request *self, const services *all)
{
    lock_health locks = lock_service_health(all->locks);
    Baton__Health health = BATON__HEALTH__INIT;
    health.node = all->config->node;
    health.version = BATON_BUILD_VERSION;
    health.ready = server_is_ready(self->connection->server);
    health.redis_fault = (char *)locks.fault;
    health.mysql_fault = (char *)services_mysql_fault(all);
    health.epoch = locks.epoch;
    health.recovery_ms = (uint64_t)locks.recovery_ms;
    health.connections = self->connection->server->connection_count;
    health.leases = locks.leases;
    health.waiters = locks.waiters;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_HEALTH;
    reply.health = &health;
    request_reply(self, &reply);
}

/* Lock requests have limits of their own. This one only bounds those that Redis has yet to take. */
static bool within_limits(request *self, const services *all)
{
    const connection *owner = self->connection;
    const limit_settings *limits = &all->config->limits;
    bool is_job = request_is_job(self->message);
    if (is_job ? owner->jobs <= (size_t)limits->requests
               : owner->requests <= (size_t)(limits->requests + 2 * limits->locks))
        return true;
    metrics_add(all->meters, METRIC_LIMIT_REFUSALS, 1);
    request_refuse(self, BATON__STATUS__STATUS_LIMIT,
                   "this client has too many requests in flight; limits.requests is %" PRId64,
                   limits->requests);
    return false;
}

void dispatch_request(request *self)
{
    const connection *owner = self->connection;
    const services *all = owner->server->services;
    metrics_add(all->meters, METRIC_REQUESTS, 1);
    if (!owner->session) {
        greet(self);
        return;
    }
    lock_session_heard(owner->session, self->message->sent_ms, self->arrived_us / 1000);
    if (owner->server->draining && request_is_job(self->message)) {
        request_refuse(self, BATON__STATUS__STATUS_UNAVAILABLE, "the daemon is shutting down");
        return;
    }
    if (!within_limits(self, all))
        return;
    switch (self->message->body_case) {
    case BATON__REQUEST__BODY_HEARTBEAT:
        answer_heartbeat(self, all);
        break;
    case BATON__REQUEST__BODY_HEALTH:
        answer_health(self, all);
        break;
    case BATON__REQUEST__BODY_ACQUIRE:
    case BATON__REQUEST__BODY_RESUME:
    case BATON__REQUEST__BODY_RELEASE:
    case BATON__REQUEST__BODY_INSPECT:
    case BATON__REQUEST__BODY_LIST_LOCKS:
    case BATON__REQUEST__BODY_BREAK_LOCK:
        lock_requests_handle(self);
        break;
    case BATON__REQUEST__BODY_CRON:
        cron_requests_handle(all->cron, self);
        break;
    case BATON__REQUEST__BODY_LEDGER:
        ledger_requests_handle(all->ledger, self);
        break;
    default:
        request_refuse(self, BATON__STATUS__STATUS_PROTOCOL,
                       "this daemon (version %s) does not know the request, or has had its Hello",
                       BATON_BUILD_VERSION);
    }
}
