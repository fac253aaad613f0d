#pragma once

#include <stdint.h>

/* FNV-1a, then mixed so that texts which differ only at the end spread over all the bits. Stored
 * hashes of a submission's contents depend on it: it must never change. */
static inline uint64_t hash_text(const char *text, uint64_t seed)
{
    uint64_t hash = seed;
    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    hash = (hash ^ (hash >> 32)) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ (hash >> 29);
}
