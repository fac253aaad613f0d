#include "daemon/server/handlers/dispatch.h"

#include <inttypes.h>

#include "common/memory.h"
#include "daemon/server/handlers/cron_requests.h"
#include "daemon/server/handlers/ledger_requests.h"
#include "daemon/server/handlers/lock_requests.h"
#include "daemon/server/portrait.h"

static void send_news(void *owner, Baton__Reply *news)
{
    caller *to = owner;
    to->send(to, news);
}

void dispatch_open_session(caller *from, const Baton__Hello *hello)
{
    char host[NAME_SIZE];
    from->host = xstrdup(name_printable(host, sizeof host, hello->host.data, hello->host.len));
    from->pid = hello->pid;
    lock_client client = {hello->session, from->host, hello->pid, request_answer,
                          send_news,      from,       from->turn, caller_may_see};
    from->session = lock_session_open(from->server->services->locks, &client);
}

static void answer_heartbeat(request *self)
{
    caller *owner = self->caller;
    /* Each costs a walk over the session's leases, and one read can bring thousands. */
    if (owner->beat_us != self->arrived_us)
        lock_session_heartbeat(owner->session);
    owner->beat_us = self->arrived_us;
    Baton__Pulse pulse = BATON__PULSE__INIT;
    pulse.stalled_ms = (uint64_t)lock_session_stalled_ms(owner->session);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_PULSE;
    reply.pulse = &pulse;
    request_reply(self, &reply);
}

static void answer_health(request *self)
{
    address_text mysql_server;
    Baton__Health health = portrait_health(self->caller->server, &mysql_server);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_HEALTH;
    reply.health = &health;
    request_reply(self, &reply);
}

/* Lock requests have limits of their own. This one only bounds those that Redis has yet to take. */
static bool within_limits(request *self, const services *all)
{
    const caller *owner = self->caller;
    const limit_settings *limits = &all->config->limits;
    if (request_is_counted(self)
            ? owner->counted <= (size_t)limits->requests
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
    const caller *owner = self->caller;
    const services *all = request_services(self);
    lock_session_heard(owner->session, self->message->sent_ms, self->arrived_us / 1000);
    if (owner->server->draining && request_is_counted(self)) {
        request_refuse(self, BATON__STATUS__STATUS_UNAVAILABLE, "the daemon is shutting down");
        return;
    }
    if (!within_limits(self, all))
        return;
    switch (self->message->body_case) {
    case BATON__REQUEST__BODY_HEARTBEAT:
        answer_heartbeat(self);
        break;
    case BATON__REQUEST__BODY_HEALTH:
        answer_health(self);
        break;
    case BATON__REQUEST__BODY_ROLL_CALL:
        roll_call(all->roll, request_answer, self);
        break;
    case BATON__REQUEST__BODY_ACQUIRE:
    case BATON__REQUEST__BODY_RESUME:
    case BATON__REQUEST__BODY_RELEASE:
    case BATON__REQUEST__BODY_INSPECT:
    case BATON__REQUEST__BODY_LIST_LOCKS:
    case BATON__REQUEST__BODY_BREAK_LOCK:
    case BATON__REQUEST__BODY_WATCH:
    case BATON__REQUEST__BODY_OVERVIEW:
        lock_requests_handle(self);
        break;
    case BATON__REQUEST__BODY_CRON:
        cron_requests_handle(self);
        break;
    case BATON__REQUEST__BODY_LEDGER:
        ledger_requests_handle(self);
        break;
    default:
        request_refuse(self, BATON__STATUS__STATUS_PROTOCOL,
                       "this daemon (version %s) does not know the request, or has had its Hello",
                       BATON_BUILD_VERSION);
    }
}
