/* How a request is carried. */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>

typedef struct {
    /* How long the daemon may take, counted from call_start. The call ends a little later. */
    int64_t timeout_ms;

    /* After an attempt without a sure answer the request carries `again`, and the call ends as
     * BATON_UNKNOWN where it would have ended as timeout, unavailable, limit, denied or protocol.
     */
    bool changes_state;

    /* A daemon of an earlier release calls it invalid, which then ends no doubt either. */
    bool is_recent;

    /* Ends the call as soon as every daemon has been tried once. */
    bool impatient;

    /* Gets each partial reply, on any thread and with the client locked: it may not call back. */
    void (*on_partial)(void *context, const Baton__Reply *reply);
    void *context;
} call_options;

/* Accepts NULL. */
static inline void call_free_reply(Baton__Reply *reply)
{
    if (reply)
        baton__reply__free_unpacked(reply, NULL);
}
