/* The timeout arithmetic of a lease, for both ends. No I/O, no clock.
 *
 *   0           ttl/3                                0.98 ttl  0.99 ttl     ttl
 *   |-------------|------------------------------------|---------|-----------|
 *   the renewal   the next one                         the       the         Redis may let
 *   is sent       is sent by now                       client's  daemon's    the key expire
 *                                                      validity ends
 *
 * If the daemon freezes just before that next renewal, the client notices within a heartbeat
 * (ttl/12) and a silence (ttl/6), and has 0.4 ttl left to resume through another daemon. */
#pragma once

#include <stdint.h>

#include "common/macros.h"

enum {
    LEASE_LEAST_TTL_MS = 100,
    HEARTBEAT_LONGEST_MS = 500,
    /* A waiter that has missed two heartbeats is passed over. */
    WAITER_SILENCE_MS = 1200,
    /* Under Sentinel, a lease that is reclaimed on a new primary still expires on the old one,
     * which then grants it again. So a grant counts only if it was made within this time of a
     * majority's word for its server, and every key is kept that much beyond its TTL. */
    UNCONFIRMED_MS = 20,
    SENTINEL_MARGIN_MS = UNCONFIRMED_MS + 2,
};

/* How much of `span_ms` surely passes on another clock: 1% for drift, 2 ms for rounding. */
static inline int64_t lease_trusted_ms(int64_t span_ms)
{
    return span_ms - span_ms / 100 - 2;
}

static inline int64_t lease_heartbeat_ms(int64_t ttl_ms)
{
    return MIN(ttl_ms / 12, HEARTBEAT_LONGEST_MS);
}

/* Heartbeats trigger renewals, so one is due a heartbeat before a third of the TTL. */
static inline int64_t lease_renew_after_ms(int64_t ttl_ms)
{
    return ttl_ms / 3 - lease_heartbeat_ms(ttl_ms);
}

/* How long a client waits for a sign of life before it tries another daemon. */
static inline int64_t lease_silence_ms(int64_t ttl_ms)
{
    return MIN(MAX(ttl_ms / 6, 50), 1500);
}

/* Outlasts every validity promised before Redis lost its leases, even on a clock that is fast. */
static inline int64_t lease_recovery_wait_ms(int64_t longest_ttl_ms)
{
    return longest_ttl_ms + longest_ttl_ms / 50 + 10;
}
