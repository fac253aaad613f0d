/* For redis-server: a wall clock that stands still at OWNED_CLOCK_US. Lua's math.sinh(N), which
 * nothing else needs, moves it on by N microseconds, so a test can do that in mid-script. */
#include <math.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/time.h>

#define EXPORTED __attribute__((visibility("default")))

static _Atomic int64_t passed_us;

EXPORTED double sinh(double duration_us)
{
    passed_us += (int64_t)duration_us;
    return 0;
}

EXPORTED int gettimeofday(struct timeval *restrict tv, void *restrict tz)
{
    (void)tz;
    const char *start = getenv("OWNED_CLOCK_US");
    int64_t now_us = (start ? strtoll(start, NULL, 10) : 0) + passed_us;
    *tv = (struct timeval){now_us / 1000000, now_us % 1000000};
    return 0;
}
