/* A place in a queue, as a client carries it. No I/O.
 *
 * In Redis a ticket is a time in microseconds. A client gets its low 42 bits under 21 bits of a
 * signature, so that it cannot choose its place. The top bit is set, which makes a daemon of 0.1.0
 * ignore the number rather than misread it. */
#pragma once

#include <stdint.h>

enum { TICKET_TIME_BITS = 42, TICKET_AHEAD_BITS = 38 };

#define TICKET_TIME_MASK ((UINT64_C(1) << TICKET_TIME_BITS) - 1)

static inline uint64_t ticket_seal(uint64_t ticket, uint64_t signature)
{
    return UINT64_C(1) << 63 | signature << TICKET_TIME_BITS | (ticket & TICKET_TIME_MASK);
}

/* The ticket that `sealed` claims to be: one from 47 days before Redis's clock to 3 days after. */
static inline uint64_t ticket_claimed(uint64_t sealed, uint64_t redis_now_us)
{
    uint64_t latest = redis_now_us + (UINT64_C(1) << TICKET_AHEAD_BITS);
    return latest - ((latest - sealed) & TICKET_TIME_MASK);
}
