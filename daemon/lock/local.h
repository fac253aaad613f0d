/* Exclusive leases that the daemon takes for itself, through the same queue and watchdog as its
 * clients' leases. For the event loop's thread only. Waiting takes no thread. */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>

typedef struct lock_service lock_service;
typedef struct local_lease local_lease;

/* Called once, and never inside local_lease_acquire. With STATUS_OK the caller holds `granted`
 * until it releases it. Otherwise (busy, timeout, unavailable) `granted` is NULL and `message` says
 * why. */
typedef void local_lease_callback(void *context, Baton__Status status, const char *message,
                                  local_lease *granted);

/* `name` lives in a namespace of its own, which clients cannot reach. */
void local_lease_acquire(lock_service *locks, const char *name, bool wait, int64_t deadline_ms,
                         local_lease_callback *callback, void *context);

uint64_t local_lease_token(const local_lease *self);

/* Frees the handle, whether or not the lease was lost meanwhile. */
void local_lease_release(local_lease *self);

/* For the service itself, as it starts and stops. */
void local_leases_start(lock_service *locks);
void local_leases_fail(lock_service *locks);
