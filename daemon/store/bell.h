/* A condition variable whose timeout is relative. Those of pthreads are absolute, and return at
 * once in a process whose clocks are shifted, as by libfaketime: a loop around them then spins. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

/* Starts as {0}. */
typedef struct {
    atomic_uint rings;
} bell;

/* With `mutex` held, which it drops meanwhile. May return early. */
void bell_wait(bell *self, pthread_mutex_t *mutex, int64_t timeout_ms);
/* Wakes up to `count` waiters. */
void bell_ring(bell *self, int count);
