/* For redis-server: a wall clock that is an hour ahead. */
#include <sys/time.h>
#include <time.h>

__attribute__((visibility("default"))) int gettimeofday(struct timeval *restrict tv,
                                                        void *restrict tz)
{
    (void)tz;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    *tv = (struct timeval){now.tv_sec + 3600, now.tv_nsec / 1000};
    return 0;
}
