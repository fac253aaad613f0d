#include "daemon/store/bell.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

void bell_wait(bell *self, pthread_mutex_t *mutex, int64_t timeout_ms)
{
    unsigned rings = self->rings;
    struct timespec timeout = {timeout_ms / 1000, timeout_ms % 1000 * 1000000};
    pthread_mutex_unlock(mutex);
    syscall(SYS_futex, &self->rings, FUTEX_WAIT_PRIVATE, rings, &timeout, NULL, 0);
    pthread_mutex_lock(mutex);
}

void bell_ring(bell *self, int count)
{
    self->rings++;
    syscall(SYS_futex, &self->rings, FUTEX_WAKE_PRIVATE, count, NULL, NULL, 0);
}
