#include "client/lib/inspect.h"

#include "common/clock.h"
#include "common/duration.h"
#include "proto/bytes.h"
#include "proto/frame.h"

enum { WATCH_PERIOD_MS = 100 };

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

static void keep_newest(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    (void)recovery_ms;
    baton_holder *newest = context;
    for (size_t i = 0; i < page->n_holders; i++) {
        const Baton__Party *party = page->holders[i];
        if (party->token <= newest->token)
            continue;
        newest->token = party->token;
        newest->pid = party->pid;
        name_printable(newest->host, sizeof newest->host, party->host.data, party->host.len);
        name_printable(newest->label, sizeof newest->label, party->label.data, party->label.len);
        name_printable(newest->value, sizeof newest->value, party->value.data, party->value.len);
    }
}

baton_status baton_lock_watch(baton_client *client, const char *name, int64_t wait_ms,
                              baton_holder *holder)
{
    if (!holder || holder->size < offsetof(baton_holder, value) + sizeof holder->value)
        return call_error(BATON_INVALID, "set the holder's `size` member to its sizeof");
    int64_t until_ms = wait_ms < 0 ? CLOCK_NEVER : clock_now_ms() + MIN(wait_ms, DURATION_MAX_MS);
    for (;;) {
        baton_holder found = {.size = holder->size};
        baton_status status = inspect_lock(client, name, keep_newest, &found);
        if (status != BATON_OK)
            return status;
        bool changed = found.token != holder->token;
        int64_t left_ms = until_ms - clock_now_ms();
        memcpy(holder, &found, MIN(holder->size, sizeof found));
        if (changed || wait_ms == 0)
            return BATON_OK;
        if (left_ms <= 0)
            return call_error(BATON_TIMEOUT, "the lock's holder did not change in time");
        clock_sleep_us(1000 * MIN(left_ms, WATCH_PERIOD_MS));
    }
}
