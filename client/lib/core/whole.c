#include "client/lib/core/whole.h"

#include <stdlib.h>

#include "client/lib/core/calls.h"
#include "client/lib/core/leases.h"
#include "client/lib/core/link.h"

void core_init(client_core *self, const client_hooks *hooks)
{
    *self = (client_core){
        .hooks = hooks,
        .link.leave_at_ms = NO_DEADLINE,
        .calls_due_ms = NO_DEADLINE,
        .least_ttl_ms = NO_DEADLINE,
        .expiry_ms = NO_DEADLINE,
    };
}

void core_free(client_core *self)
{
    client_link *link = &self->link;
    while (self->open_calls || self->done_calls)
        call_free(self->open_calls ? self->open_calls : self->done_calls);
    buffer_free(&link->input);
    buffer_free(&link->output);
    if (link->token)
        explicit_bzero(link->token, strlen(link->token));
    free(link->token);
    free(link->servers);
}

int64_t core_due_ms(const client_core *self)
{
    int64_t link_ms = link_due_ms(self);
    return MIN(link_ms, MIN(self->calls_due_ms, self->expiry_ms));
}

void core_run_timers(client_core *self, int64_t polled_ms, int64_t now_ms)
{
    calls_check(self, polled_ms);
    leases_check(self, now_ms);
}

void core_let_go(client_core *self, int64_t now_ms)
{
    baton_call *call = NULL;
    baton_call *following = NULL;
    while (self->locks)
        lease_release(self->locks, true, now_ms);
    DL_FOREACH_SAFE (self->open_calls, call, following) {
        if (!call->detached)
            call_free(call);
    }
}
