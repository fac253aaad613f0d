/* What the programs may know of a lock, beyond baton.h. */
#pragma once

#include <baton.h>
#include <stdbool.h>

#include "proto/holding.h"

/* baton_lock_acquire, for a caller whose leases are kept by other processes. */
baton_status lock_acquire_holding(baton_client *client, const char *name, int64_t wait_ms,
                                  const baton_lock_options *options, const holding_list *inherited,
                                  baton_lock **out);
/* What another process needs to say that it holds the lock, which is too little to renew or release
 * it. False if memory has run out. */
bool lock_proof(const baton_lock *lock, char id[LEASE_ID_SIZE], uint64_t *receipt) MUST_CHECK;

/* The TTL that the daemon gave the lock. */
int64_t lock_ttl_ms(const baton_lock *lock);
/* Whether an operator's break is why its holder should stop. */
bool lock_was_broken(const baton_lock *lock);
