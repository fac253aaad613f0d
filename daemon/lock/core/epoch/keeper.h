/* Knows whether the leases of one partition can be believed, and starts a new epoch when they
 * cannot.
 *
 * A new epoch is: a nonce written to Redis, the epoch raised in MySQL, then installed only if the
 * nonce is still there. So no epoch is installed twice, and none out of order. MySQL is the
 * arbiter: see standing.h. While it is down, the marker is believed as far as is safe. */
#pragma once

#include "daemon/lock/core/edge/edge.h"

typedef struct epoch_keeper epoch_keeper;

/* `became_ready` runs each time lease operations can be sent again. `nonce_seed` is random. */
epoch_keeper *epoch_keeper_new(lock_edge *edge, size_t partition, uint64_t nonce_seed,
                               void (*became_ready)(void *owner), void *owner);
void epoch_keeper_free(epoch_keeper *self);

/* Stops serving, and says so in both stores. Call it until it returns true. */
bool epoch_retire(epoch_keeper *self);

bool epoch_is_ready(const epoch_keeper *self);
/* Whether a majority has named the server of this epoch since then. */
bool epoch_is_confirmed(const epoch_keeper *self, int64_t since_ms);
/* Whether other daemons hear a majority and this one does not, so its waiters hold theirs up. */
bool epoch_is_left_out(const epoch_keeper *self);
/* While not ready, or while the majority's word is overdue: why, and for how long. */
const char *epoch_fault(const epoch_keeper *self);
/* Whether that fault lies with MySQL, while Redis is well. */
bool epoch_waits_for_database(const epoch_keeper *self);
int64_t epoch_unready_ms(const epoch_keeper *self);
/* For how long lease operations have been getting nowhere. */
int64_t epoch_stalled_ms(const epoch_keeper *self);

/* The latest one seen; 0 before the first. */
uint64_t epoch_number(const epoch_keeper *self);
const char *epoch_key_prefix(const epoch_keeper *self);
const char *epoch_secret(const epoch_keeper *self);
int64_t epoch_recovery_ms(const epoch_keeper *self);
/* The longest TTL that the next recovery wait will outlast. */
int64_t epoch_longest_ttl_ms(const epoch_keeper *self);
/* Roughly. */
uint64_t epoch_redis_now_us(const epoch_keeper *self);

/* The arguments with which every script but epoch.lua starts. */
redis_arguments epoch_arguments(const epoch_keeper *self);
/* Checks such a script's reply. False if it did not run to its end; the keeper then looks again. */
bool epoch_accepts(epoch_keeper *self, const script_value *reply) MUST_CHECK;

void epoch_link_changed(epoch_keeper *self);
void epoch_confirmed(epoch_keeper *self);
void epoch_database_changed(epoch_keeper *self);
void epoch_compared(epoch_keeper *self);
