/* When Redis is stalled, clients leave this daemon for another. Their waiters then stay queued
 * until they have had time to come back through it. */
#pragma once

#include "daemon/lock/core/lease/state.h"

void linger_init(lock_partition *partition);
/* At each heartbeat, whose answer tells the client of a stall. */
void linger_note_stall(lock_session *session);
/* Before a session with waiters closes. */
void linger_consider(lock_session *session);
/* Before a waiter leaves whose next turn may be stuck behind a stall. */
void linger_if_stalled(lock_partition *partition);
