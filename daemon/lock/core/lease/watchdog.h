/* What happens to leases by the clock: renewals, expiry, and passing over silent clients.
 *
 * A lease is renewed only in answer to its client's heartbeat, so the lock of a client that has
 * died or frozen is free within one TTL of its last one. */
#pragma once

#include "daemon/lock/core/lease/state.h"

void watchdog_init(lease_table *table);
/* Ends the session's leases that have run out. With `renew`, its client is known to be alive. */
void watchdog_sweep(lock_session *session, bool renew);
