#include "daemon/server/request.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/observe/log.h"
#include "daemon/server/connection.h"

bool request_is_job(const Baton__Request *message)
{
    Baton__Request__BodyCase body = message->body_case;
    return body != BATON__REQUEST__BODY_HEARTBEAT && body != BATON__REQUEST__BODY_ACQUIRE &&
           body != BATON__REQUEST__BODY_RESUME && body != BATON__REQUEST__BODY_RELEASE;
}

void request_drop(request *self)
{
    connection *owner = self->connection;
    owner->jobs -= request_is_job(self->message);
    baton__request__free_unpacked(self->message, NULL);
    free(self);
    connection_release(owner);
}

bool request_changes_ledger(const Baton__Request *message)
{
    if (message->body_case != BATON__REQUEST__BODY_LEDGER)
        return false;
    switch (message->ledger->body_case) {
    case BATON__LEDGER_REQUEST__BODY_JOB:
    case BATON__LEDGER_REQUEST__BODY_APPLY_ROWS:
    case BATON__LEDGER_REQUEST__BODY_CREATE_ACCOUNT:
    case BATON__LEDGER_REQUEST__BODY_REMOVE_ACCOUNT:
    case BATON__LEDGER_REQUEST__BODY_DROP_SCRATCH:
    case BATON__LEDGER_REQUEST__BODY_OPEN_SUBMISSION:
    case BATON__LEDGER_REQUEST__BODY_UPLOAD_ROWS:
        return true;
    default:
        return false;
    }
}

/* "Nothing was done" is false if an earlier copy of the request may have changed the ledger. The
 * ledger knows that itself; this covers the refusals of requests that never reach it. */
static bool leaves_doubt(const Baton__Request *message, Baton__Status status)
{
    return message->again && request_changes_ledger(message) &&
           (status == BATON__STATUS__STATUS_UNAVAILABLE ||
            status == BATON__STATUS__STATUS_TIMEOUT || status == BATON__STATUS__STATUS_LIMIT);
}

void request_reply(request *self, Baton__Reply *reply)
{
    if (leaves_doubt(self->message, reply->status))
        reply->status = BATON__STATUS__STATUS_UNKNOWN;
    reply->id = self->message->id;
    connection_send(self->connection, reply);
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

bool request_permit(request *self, access_right right, const char *name)
{
    const connection *owner = self->connection;
    failure why;
    if (!(owner->pass.rights & right))
        fail(&why, "the token '%s' does not have the right '%s'", owner->pass.name,
             right == RIGHT_LOCKS    ? "locks"
             : right == RIGHT_LEDGER ? "ledger"
                                     : "admin");
    else if (name && !access_covers(&owner->pass, name, strlen(name)))
        fail(&why, "the token '%s' is limited to prefixes that do not cover %s%s%s",
             owner->pass.name, *name ? "'" : "", *name ? name : "every name", *name ? "'" : "");
    else
        return true;
    metrics_add(owner->server->services->meters, METRIC_AUTH_FAILURES, 1);
    log_event(LEVEL_WARNING, "request_denied", "%s: %s", owner->peer, why.text);
    request_refuse(self, BATON__STATUS__STATUS_DENIED, "%s", why.text);
    return false;
}

const text_list *request_prefixes(const request *self)
{
    return &self->connection->pass.prefixes;
}
