#include "tests/chaos/true_time.h"

#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "common/clock.h"

int64_t true_now_us(void)
{
    struct timespec now;
    syscall(SYS_clock_gettime, CLOCK_BOOTTIME, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int64_t true_duration_us(int64_t own_ms)
{
    const char *gain_ppm = getenv("CLOCK_RATE_PPM");
    return (int64_t)((double)own_ms * 1e9 / (1e6 + (gain_ppm ? strtod(gain_ppm, NULL) : 0)));
}

bool true_time_matches_clock(void)
{
    enum { ROUNDING_US = 2000 };
    int64_t before_us = true_now_us();
    int64_t own_us = true_duration_us(clock_now_ms());
    return before_us - ROUNDING_US <= own_us && own_us <= true_now_us() + ROUNDING_US;
}
