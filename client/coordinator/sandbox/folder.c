#include "client/coordinator/sandbox/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts, (void)kind, (void)place;
    remove(path);
    return 0;
}

/* Several passes, because a server that is still dying may yet create a file. */
static void remove_tree(const char *path)
{
    for (int pass = 0; pass < 50 && access(path, F_OK) == 0; pass++) {
        clock_sleep_us(pass > 0 ? 100000 : 0);
        nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    }
}

static _Noreturn void run_janitor(const char *path, const int ends[2])
{
    setsid();
    signal(SIGINT, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    close(ends[1]);
    char byte = 0;
    while (read(ends[0], &byte, 1) < 0 && errno == EINTR) {
    }
    remove_tree(path);
    _exit(0);
}

static bool start_janitor(folder *self, failure *why)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return fail(why, "cannot make a pipe: %s", strerror(errno));
    self->janitor = fork();
    if (self->janitor == 0)
        run_janitor(self->path, ends);
    bool started = self->janitor > 0 || fail(why, "cannot start a process: %s", strerror(errno));
    self->lifeline = ends[1];
    close(ends[0]);
    if (!started)
        close(ends[1]);
    return started;
}

bool folder_create(folder *out, failure *why)
{
    const char *base = getenv("TMPDIR");
    base = base && *base ? base : "/tmp";
    char *absolute = realpath(base, NULL);
    *out = (folder){.path = xprintf("%s/baton-sandbox-XXXXXX", absolute ? absolute : base)};
    free(absolute);
    if (!mkdtemp(out->path)) {
        fail(why, "cannot make a folder in %s: %s; TMPDIR can name another place", base,
             strerror(errno));
    } else if (start_janitor(out, why)) {
        return true;
    } else {
        rmdir(out->path);
    }
    free(out->path);
    *out = (folder){0};
    return false;
}

bool folder_write(const folder *self, const char *name, failure *why, const char *format, ...)
{
    char *path = xprintf("%s/%s", self->path, name);
    int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    va_list arguments;
    va_start(arguments, format);
    bool written = (file >= 0 && vdprintf(file, format, arguments) >= 0) ||
                   fail(why, "cannot write %s: %s", path, strerror(errno));
    va_end(arguments);
    if (file >= 0)
        close(file);
    free(path);
    return written;
}

void folder_remove(folder *self)
{
    if (!self->path)
        return;
    remove_tree(self->path);
    kill(self->janitor, SIGKILL);
    waitpid(self->janitor, NULL, 0);
    close(self->lifeline);
    free(self->path);
    *self = (folder){0};
}
