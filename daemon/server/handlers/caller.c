#include "daemon/server/handlers/caller.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

bool caller_show_token(caller *self, ProtobufCBinaryData token, failure *why)
{
    if (access_admit(self->server->access, token.data, token.len, &self->pass, why))
        return true;
    metrics_add(self->server->services->meters, METRIC_AUTH_FAILURES, 1);
    return false;
}

bool caller_may_see(void *self, const char *name)
{
    return access_covers(&((const caller *)self)->pass, name, strlen(name));
}

failure caller_describe(const caller *self)
{
    failure who;
    if (self->pass.name)
        fail(&who, "the token '%s' at %s", self->pass.name, self->peer);
    else
        fail(&who, "a client at %s", self->peer);
    if (self->pid != 0)
        fail(&who, "%s (%s pid %" PRIu32 ")", who.text, self->host, self->pid);
    return who;
}

void caller_close_session(caller *self)
{
    lock_session *session = self->session;
    self->session = NULL;
    lock_watches_end(&self->watches);
    if (session)
        lock_session_close(session, self->server->draining);
}

void caller_free(caller *self)
{
    access_free(&self->pass);
    free(self->host);
    free(self->peer);
}
