#include "daemon/server/handlers/request.h"

#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "proto/frame.h"

bool request_is_counted(const request *self)
{
    Baton__Request__BodyCase body = self->message->body_case;
    return body != BATON__REQUEST__BODY_HEARTBEAT && body != BATON__REQUEST__BODY_ACQUIRE &&
           body != BATON__REQUEST__BODY_RESUME && body != BATON__REQUEST__BODY_RELEASE &&
           body != BATON__REQUEST__BODY_WATCH;
}

const services *request_services(const request *self)
{
    return self->caller->server->services;
}

request *request_new(caller *from, Baton__Request *message, int64_t arrived_us)
{
    uint64_t timeout_ms = message->timeout_ms ? message->timeout_ms : REQUEST_DEFAULT_TIMEOUT_MS;
    request *self = xcalloc(1, sizeof *self);
    *self = (request){
        .caller = from,
        .message = message,
        .arrived_us = arrived_us,
        .deadline_ms = arrived_us / 1000 + (int64_t)MIN(timeout_ms, (uint64_t)DURATION_MAX_MS),
        .doubt = doubt_of_request(message),
    };
    from->requests++;
    from->counted += request_is_counted(self);
    metrics_add(request_services(self)->meters, METRIC_REQUESTS, 1);
    return self;
}

void request_drop(request *self)
{
    caller *from = self->caller;
    from->requests--;
    from->counted -= request_is_counted(self);
    baton__request__free_unpacked(self->message, NULL);
    free(self);
    from->request_ended(from);
}

void request_reply(request *self, Baton__Reply *reply)
{
    reply->status = doubt_judge(self->doubt, reply->status);
    reply->id = self->message->id;
    self->caller->send(self->caller, reply);
    if (!reply->partial)
        request_drop(self);
}

void request_answer(void *self, Baton__Reply *reply)
{
    request_reply(self, reply);
}

void request_refuse(request *self, Baton__Status status, const char *format, ...)
{
    buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = status;
    reply.message = (char *)buffer_text(&text);
    request_reply(self, &reply);
    buffer_free(&text);
}

bool request_permit(request *self, unsigned rights, const char *name)
{
    const caller *owner = self->caller;
    failure why;
    if (!(owner->pass.rights & rights) && rights & RIGHT_LEDGER &&
        owner->pass.rights & RIGHT_WITHDRAW)
        fail(&why, "the token '%s' may only take money out; this needs the right 'ledger'",
             owner->pass.name);
    else if (!(owner->pass.rights & rights))
        fail(&why, "the token '%s' does not have the right '%s'", owner->pass.name,
             rights & RIGHT_LOCKS    ? "locks"
             : rights & RIGHT_LEDGER ? "ledger"
                                     : "admin");
    else if (name && !access_covers(&owner->pass, name, strlen(name)))
        fail(&why, "the token '%s' is limited to prefixes that do not cover %s%s%s",
             owner->pass.name, *name ? "'" : "", *name ? name : "every name", *name ? "'" : "");
    else
        return true;
    metrics_add(request_services(self)->meters, METRIC_AUTH_FAILURES, 1);
    log_event(LEVEL_WARNING, "request_denied", "%s: %s", owner->peer, why.text);
    request_refuse(self, BATON__STATUS__STATUS_DENIED, "%s", why.text);
    return false;
}

bool request_covers(const request *self, const void *name, size_t size)
{
    return access_covers(&self->caller->pass, name, size);
}

const text_list *request_prefixes(const request *self)
{
    return &self->caller->pass.prefixes;
}
