/* One request and its reply, carried through reconnects and changes of daemon.
 *
 * A request is sent again, to the next daemon, when its connection fails or its daemon answers
 * "unavailable" or "unknown", so it must be safe to repeat. Requests are sent, and sent again, in
 * the order in which they were started. */
#pragma once

#include "client/lib/core/call_options.h"
#include "client/lib/core/errors.h"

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

/* For experiments: keeps the client with a daemon that has gone silent. Call it before any use. */
void client_stay_when_silent(baton_client *client);

/* Connects, within about the time that a wait of `wait_ms` for a lock would allow for it. */
baton_status client_greet(baton_client *client, int64_t wait_ms) MUST_CHECK;
/* The lease.ttl of the last daemon that answered, or 0. */
int64_t client_default_ttl_ms(baton_client *client);
