/* A fencing token: the epoch, kept in MySQL, above a counter, kept in Redis. */
#pragma once

#include <stdint.h>

enum { TOKEN_COUNTER_BITS = 43, TOKEN_LAST_EPOCH = (1 << (63 - TOKEN_COUNTER_BITS)) - 1 };

static inline uint64_t token_pack(uint64_t epoch, uint64_t counter)
{
    return epoch << TOKEN_COUNTER_BITS | counter;
}

static inline uint64_t token_epoch(uint64_t token)
{
    return token >> TOKEN_COUNTER_BITS;
}

static inline uint64_t token_counter(uint64_t token)
{
    return token & ((UINT64_C(1) << TOKEN_COUNTER_BITS) - 1);
}
