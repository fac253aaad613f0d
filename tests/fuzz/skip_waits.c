/* Linked with --wrap: moves libbaton's clock on where its caller would sleep. Most inputs cause a
 * reconnect or a retry, and their back-off would otherwise take nearly all of the fuzzer's time. */
#include <poll.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#include "common/macros.h"

/* How long the played daemon gets to answer before time moves on. */
enum { ANSWER_MS = 2 };

int real_poll(struct pollfd *fds, nfds_t count, int timeout_ms) __asm__("__real_poll");
int skipping_poll(struct pollfd *fds, nfds_t count, int timeout_ms) __asm__("__wrap_poll");
int real_gettime(clockid_t clock, struct timespec *now) __asm__("__real_clock_gettime");
int skipping_gettime(clockid_t clock, struct timespec *now) __asm__("__wrap_clock_gettime");

static _Atomic long skipped_ms;

int skipping_poll(struct pollfd *fds, nfds_t count, int timeout_ms)
{
    if (gettid() != getpid() || timeout_ms <= 0)
        return real_poll(fds, count, timeout_ms);
    int real_ms = fds[count - 1].fd < 0 ? 0 : MIN(timeout_ms, ANSWER_MS); /* the last is the link */
    int ready = real_poll(fds, count, real_ms);
    if (ready == 0)
        skipped_ms += timeout_ms - real_ms;
    return ready;
}

int skipping_gettime(clockid_t clock, struct timespec *now)
{
    int result = real_gettime(clock, now);
    if (result == 0 && clock == CLOCK_BOOTTIME) {
        long ahead_ms = skipped_ms;
        long nanoseconds = now->tv_nsec + ahead_ms % 1000 * 1000000;
        now->tv_sec += ahead_ms / 1000 + nanoseconds / 1000000000;
        now->tv_nsec = nanoseconds % 1000000000;
    }
    return result;
}
