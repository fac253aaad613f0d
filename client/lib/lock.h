/* What the programs may know of a lock, beyond baton.h. */
#pragma once

#include <baton.h>
#include <stdbool.h>

/* The TTL that the daemon gave the lock. */
int64_t lock_ttl_ms(const baton_lock *lock);
/* Whether an operator's break is why its holder should stop. */
bool lock_was_broken(const baton_lock *lock);
