/* FNV-1a, then mixed so that texts which differ only at the end spread over all the bits. The
 * stored hashes of submissions' contents depend on it: it must never change. */
#pragma once

#include <stdint.h>

#include "client/cli/ledger/file/span.h"

static inline uint64_t hash_span(text_span text, uint64_t seed)
{
    uint64_t hash = seed;
    for (size_t i = 0; i < text.size; i++)
        hash = (hash ^ (unsigned char)text.start[i]) * UINT64_C(0x100000001b3);
    hash = (hash ^ (hash >> 32)) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ (hash >> 29);
}

static inline uint64_t hash_text(const char *text, uint64_t seed)
{
    return hash_span(span_of(text), seed);
}
