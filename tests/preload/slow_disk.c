/* For LD_PRELOAD: a disk that stalls. Syncs wait while the file that SLOW_DISK names exists. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int sync_later(long call, int fd)
{
    const char *stall = getenv("SLOW_DISK");
    while (stall && access(stall, F_OK) == 0)
        usleep(2000);
    return (int)syscall(call, fd);
}

__attribute__((visibility("default"))) int fsync(int fd)
{
    return sync_later(SYS_fsync, fd);
}

__attribute__((visibility("default"))) int fdatasync(int fildes)
{
    return sync_later(SYS_fdatasync, fildes);
}
