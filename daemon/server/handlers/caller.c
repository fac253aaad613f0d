#include "daemon/server/handlers/caller.h"

#include <stdlib.h>

bool caller_show_token(caller *self, ProtobufCBinaryData token, failure *why)
{
    if (access_admit(self->server->access, token.data, token.len, &self->pass, why))
        return true;
    metrics_add(self->server->services->meters, METRIC_AUTH_FAILURES, 1);
    return false;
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
