/* A lease as its client sees it: asking, validity, moving to another daemon, and loss.
 *
 * Validity needs no message to end. It is counted from a moment at which this client sent
 * something, which the daemon echoes, never from when an answer arrived. */
#pragma once

#include "client/lib/core/state.h"

/* NULL if memory has run out. */
baton_call *lease_ask(baton_lock *lock, int64_t wait_ms, int64_t now_ms);
/* Takes the lock out of the client. Returns the call that releases and frees it, or NULL if it has
 * been freed already. */
baton_call *lease_release(baton_lock *lock, bool detached, int64_t now_ms);
/* Notices that its validity is over. */
void lease_check(baton_lock *lock, int64_t now_ms);

void leases_take_news(client_core *client, const Baton__News *news, int64_t now_ms);
void leases_resume(client_core *client, int64_t now_ms);
void leases_check(client_core *client, int64_t now_ms);
