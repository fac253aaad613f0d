/* Reading who holds a lock and who waits for it. */
#pragma once

#include "client/lib/call.h"

/* Gets each page of a lock's holders and waiters, which lasts until it returns. */
typedef void inspect_callback(void *context, const Baton__LockState *page, uint64_t recovery_ms);

baton_status inspect_lock(baton_client *client, const char *name, inspect_callback *callback,
                          void *context) MUST_CHECK;

/* Whether the holder with this token has the lock now. */
baton_status inspect_is_held(baton_client *client, const char *name, uint64_t token, bool *held,
                             bool *recovering) MUST_CHECK;
