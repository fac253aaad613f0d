#include "client/lib/inspect.h"

#include "proto/bytes.h"
#include "proto/frame.h"

baton_status inspect_lock(baton_client *client, const char *name, inspect_callback *callback,
                          void *context)
{
    Baton__Inspect inspect = BATON__INSPECT__INIT;
    inspect.name = bytes_of(name);
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_INSPECT;
    request.inspect = &inspect;
    baton_status status = BATON_OK;
    for (bool more = true; more && status == BATON_OK; inspect.offset += INSPECT_PAGE_PARTIES) {
        Baton__Reply *reply = NULL;
        status = call_run(client, &request, &(call_options){0}, &reply);
        if (status == BATON_OK &&
            (reply->body_case != BATON__REPLY__BODY_LOCKS || reply->locks->n_locks != 1))
            status = call_error(BATON_PROTOCOL, "the daemon's answer does not describe the lock");
        if (status == BATON_OK) {
            const Baton__LockState *page = reply->locks->locks[0];
            callback(context, page, reply->locks->recovery_ms);
            more = MAX(page->holder_count, page->waiter_count) - inspect.offset >
                       INSPECT_PAGE_PARTIES &&
                   page->n_holders + page->n_waiters > 0;
        }
        call_free_reply(reply);
    }
    return status;
}

typedef struct {
    uint64_t token;
    bool held;
    bool recovering;
} search;

static void find_token(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    search *self = context;
    self->recovering = recovery_ms > 0;
    for (size_t i = 0; i < page->n_holders; i++)
        self->held = self->held || page->holders[i]->token == self->token;
}

baton_status inspect_is_held(baton_client *client, const char *name, uint64_t token, bool *held,
                             bool *recovering)
{
    search found = {.token = token};
    baton_status status = inspect_lock(client, name, find_token, &found);
    *held = found.held;
    *recovering = found.recovering;
    return status;
}
