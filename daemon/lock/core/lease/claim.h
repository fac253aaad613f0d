/* What a client asks for, checked and in the form that the scripts take. No I/O. */
#pragma once

#include <baton.pb-c.h>

#include "common/failure.h"

typedef struct {
    uint64_t number;
    uint32_t generation;
    char kind[12]; /* "x", "s", or a semaphore's permits */
    bool is_cron;
    int64_t ttl_ms;
    int64_t max_hold_ms; /* 0: no limit */
    char *names;         /* sorted, without repeats, separated by line feeds */
    size_t name_count;
    char *note; /* the label, a tab and the value; NULL if both are empty */
} lock_claim;

/* The claim of an Acquire, a Resume or a Release, or NULL if it has none. It may be put in `room`.
 * `longest_ttl_ms` goes in as the daemon's lease.ttl, and comes out as what to read it with. */
const Baton__Claim *lock_claim_of(const Baton__Request *request, Baton__Claim *room,
                                  int64_t *longest_ttl_ms);

/* On success the caller owns the claim's memory. */
bool lock_claim_read(const Baton__Claim *message, int64_t longest_ttl_ms, lock_claim *out,
                     failure *why) MUST_CHECK;
/* One script grants all of its names, and a script reaches one slot. */
bool lock_claim_fits_partition(const lock_claim *self, size_t partitions, failure *why) MUST_CHECK;
void lock_claim_free(lock_claim *self);
