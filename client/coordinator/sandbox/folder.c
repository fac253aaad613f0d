#include "client/coordinator/sandbox/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"

enum { MOST_DEPTH = 256 };

/* By descriptors, not paths: part of the tree may belong to a server's user, who could put a link
 * in a folder's place meanwhile. It stays on one file system. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void remove_at(int parent, const char *name, dev_t device, int depth)
{
    if (unlinkat(parent, name, 0) == 0 || depth == 0)
        return;
    int inner = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    struct stat facts;
    bool is_ours = inner >= 0 && fstat(inner, &facts) == 0 && facts.st_dev == device;
    DIR *entries = is_ours ? fdopendir(inner) : NULL;
    for (const struct dirent *each; entries && (each = readdir(entries));) {
        if (strcmp(each->d_name, ".") != 0 && strcmp(each->d_name, "..") != 0)
            remove_at(inner, each->d_name, device, depth - 1);
    }
    if (entries)
        closedir(entries);
    else if (inner >= 0)
        close(inner);
    unlinkat(parent, name, AT_REMOVEDIR);
}

/* Several passes, because a server that is still dying may yet create a file. */
static void remove_tree(const char *path)
{
    struct stat facts;
    for (int pass = 0; pass < 50 && lstat(path, &facts) == 0; pass++) {
        clock_sleep_us(pass > 0 ? 100000 : 0);
        remove_at(AT_FDCWD, path, facts.st_dev, MOST_DEPTH);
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

/* What the file `owner` holds. A copy of the folder, or one that the user has moved to keep it,
 * does not match. Nor does another host's, whose lock a network file system may not show. */
static char *identity_of(const char *path, const struct stat *facts)
{
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    return xprintf("%s %ju %s\n", host, (uintmax_t)facts->st_ino, path);
}

static int lock_owner_file(const char *path, int flags)
{
    char *name = xprintf("%s/owner", path);
    int file = open(name, O_RDWR | O_NOFOLLOW | O_CLOEXEC | flags, 0600);
    free(name);
    if (file >= 0 && flock(file, LOCK_EX | LOCK_NB) != 0) {
        close(file);
        return -1;
    }
    return file;
}

/* The identity is written under the lock, so the folder never looks abandoned. Without a lock it
 * is left to the janitor alone. */
static void claim(folder *self)
{
    struct stat facts;
    self->owner_lock = lock_owner_file(self->path, O_CREAT | O_EXCL);
    if (self->owner_lock < 0 || lstat(self->path, &facts) != 0)
        return;
    char *identity = identity_of(self->path, &facts);
    dprintf(self->owner_lock, "%s", identity);
    free(identity);
}

char *folder_base(void)
{
    const char *base = getenv("TMPDIR");
    base = base && *base ? base : "/tmp";
    char *absolute = realpath(base, NULL);
    return absolute ? absolute : xstrdup(base);
}

bool folder_create(folder *out, failure *why)
{
    char *base = folder_base();
    *out = (folder){.path = xprintf("%s/" FOLDER_PREFIX "XXXXXX", base)};
    bool made = mkdtemp(out->path) ||
                fail(why, "cannot make a folder in %s: %s; TMPDIR can name another place", base,
                     strerror(errno));
    free(base);
    if (!made) {
        free(out->path);
        *out = (folder){0};
        return false;
    }
    claim(out);
    if (start_janitor(out, why))
        return true;
    folder_remove(out);
    return false;
}

bool folder_adopt(const char *path, folder *out)
{
    struct stat facts;
    if (lstat(path, &facts) != 0 || !S_ISDIR(facts.st_mode) || facts.st_uid != geteuid())
        return false;
    int file = lock_owner_file(path, 0);
    if (file < 0)
        return false;
    char found[PATH_MAX + 128] = "";
    char *identity = identity_of(path, &facts);
    bool matches = read(file, found, sizeof found - 1) > 0 && strcmp(found, identity) == 0;
    free(identity);
    if (matches)
        *out = (folder){.path = xstrdup(path), .owner_lock = file};
    else
        close(file);
    return matches;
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
    if (self->janitor > 0) {
        kill(self->janitor, SIGKILL);
        waitpid(self->janitor, NULL, 0);
        close(self->lifeline);
    }
    if (self->owner_lock >= 0)
        close(self->owner_lock);
    free(self->path);
    *self = (folder){0};
}
