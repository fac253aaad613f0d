/* For LD_PRELOAD: steady clocks that gain CLOCK_RATE_PPM parts in a million, counted from boot.
 * Relative sleeps keep true time, so a process wakes up to that much early or late. */
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { MILLION = 1000000, BILLION = 1000000000 };

static int (*next_clock)(clockid_t, struct timespec *);
static int64_t gain_ppm;

__attribute__((constructor)) static void load(void)
{
    const char *setting = getenv("CLOCK_RATE_PPM");
    gain_ppm = setting ? strtol(setting, NULL, 10) : 0;
    *(void **)&next_clock = dlsym(RTLD_NEXT, "clock_gettime");
}

__attribute__((visibility("default"))) int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
    int result =
        next_clock ? next_clock(clock_id, tp) : (int)syscall(SYS_clock_gettime, clock_id, tp);
    if (result == 0 && (clock_id == CLOCK_BOOTTIME || clock_id == CLOCK_MONOTONIC ||
                        clock_id == CLOCK_MONOTONIC_COARSE)) {
        int64_t ns = (int64_t)tp->tv_sec * BILLION + tp->tv_nsec;
        ns += ns / MILLION * gain_ppm + ns % MILLION * gain_ppm / MILLION;
        *tp = (struct timespec){ns / BILLION, ns % BILLION};
    }
    return result;
}
