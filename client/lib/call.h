/* One request and its reply, carried through reconnects and changes of daemon.
 *
 * A request is sent again, to the next daemon, when its connection fails or its daemon answers
 * "unavailable" or "unknown", so it must be safe to repeat. Requests are sent, and sent again, in
 * the order in which they were started. */
#pragma once

#include <baton.h>
#include <baton.pb-c.h>
#include <stdbool.h>

#include "common/macros.h"

typedef struct {
    /* How long the daemon may take, counted from call_start. The call ends a little later. */
    int64_t timeout_ms;

    /* After an attempt without a sure answer the request carries `again`, and the call ends as
     * BATON_UNKNOWN where it would have ended as timeout, unavailable, limit, denied or protocol.
     */
    bool changes_state;

    /* Ends the call as soon as every daemon has been tried once. */
    bool impatient;

    /* Gets each partial reply, on any thread and with the client locked: it may not call back. */
    void (*on_partial)(void *context, const Baton__Reply *reply);
    void *context;
} call_options;

/* Queues a copy of `request`, whose id and timeout it fills in. It is sent by baton_flush or by
 * the next call_finish on this client. */
baton_status call_start(baton_client *client, const Baton__Request *request,
                        const call_options *options, baton_call **out) MUST_CHECK;

/* The options' context. */
void *call_context(const baton_call *call);

/* Waits for the end of the call and frees it. If `reply` is not NULL it receives the daemon's last
 * reply, or NULL if there was none; call_free_reply frees that. A failure sets baton_last_error. */
baton_status call_finish(baton_call *call, Baton__Reply **reply) MUST_CHECK;

/* call_start, then call_finish. */
baton_status call_run(baton_client *client, const Baton__Request *request,
                      const call_options *options, Baton__Reply **reply) MUST_CHECK;

/* Accepts NULL. */
void call_free_reply(Baton__Reply *reply);

/* Sets baton_last_error, whose old text may be among the arguments, and returns `status`. */
baton_status call_error(baton_status status, const char *format, ...) PRINTF_LIKE(2, 3);

/* Copies a struct that starts with its `size`, or zeroes `out` if `given` is NULL. Members that the
 * caller's release lacks are zero; those that this release lacks must be. */
baton_status call_read_options(const void *given, void *out, size_t size) MUST_CHECK;

/* For experiments: keeps the client with a daemon that has gone silent. Call it before any use. */
void client_stay_when_silent(baton_client *client);

/* Where a client looks when nothing says otherwise. */
const char *client_default_servers(void);

/* Connects, within about the time that a wait of `wait_ms` for a lock would allow for it. */
baton_status client_greet(baton_client *client, int64_t wait_ms) MUST_CHECK;
/* The lease.ttl of the last daemon that answered, or 0. */
int64_t client_default_ttl_ms(baton_client *client);

/* The TTL that the daemon gave the lock. */
int64_t lock_ttl_ms(const baton_lock *lock);
/* Whether an operator's break is why its holder should stop. */
bool lock_was_broken(const baton_lock *lock);
