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

/* On success the caller owns the claim's memory. */
bool lock_claim_read(const Baton__Claim *message, int64_t longest_ttl_ms, lock_claim *out,
                     failure *why) MUST_CHECK;
/* For an Acquire that is sent again: the daemon that queued it may have allowed a longer TTL than
 * this one does. The grant tells the client the new one. */
void lock_claim_fit_ttl(Baton__Claim *message, int64_t own_ttl_ms);
/* The longest TTL for a Resume, whose holder counts on what it was granted. batch.c bounds that. */
int64_t lock_claim_resumed_ttl_ms(const Baton__Claim *message, int64_t own_ttl_ms);
void lock_claim_free(lock_claim *self);
