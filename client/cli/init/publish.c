#include "client/cli/init/publish.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"

static bool is_empty_folder(const char *path)
{
    DIR *folder = opendir(path);
    if (!folder)
        return false;
    bool empty = true;
    for (const struct dirent *entry = NULL; empty && (entry = readdir(folder));)
        empty = strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0;
    closedir(folder);
    return empty;
}

bool publish_is_possible(const char *folder, failure *why)
{
    struct stat found;
    struct stat here;
    if (lstat(folder, &found) != 0)
        return true;
    if (!S_ISDIR(found.st_mode) || !is_empty_folder(folder))
        return fail(why,
                    "%s exists already, and init overwrites nothing. Name a new folder, or change "
                    "that cluster with --add-host or --renew.",
                    folder);
    /* The user's shell would be left in the folder that was replaced. */
    return stat(".", &here) != 0 || here.st_dev != found.st_dev || here.st_ino != found.st_ino ||
           fail(why, "%s is the current folder; name a new one, such as ./cluster", folder);
}

/* These leave the cause of a failure in errno. */
static bool make_parents(int root, const char *name)
{
    bool good = true;
    for (const char *slash = strchr(name, '/'); good && slash; slash = strchr(slash + 1, '/')) {
        char *parent = xmemdup(name, (size_t)(slash - name));
        good = mkdirat(root, parent, 0700) == 0 || errno == EEXIST;
        free(parent);
    }
    return good;
}

static bool write_file(int root, const named_file *file)
{
    const char *text = buffer_text(&file->contents);
    int fd = openat(root, file->name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return false;
    ssize_t count = 0;
    for (size_t done = 0; count >= 0 && done < file->contents.size; done += (size_t)count)
        count = write(fd, text + done, file->contents.size - done);
    bool good = count >= 0 && fsync(fd) == 0;
    return close(fd) == 0 && good;
}

static bool write_files(const char *draft, const char *folder, const file_set *files, failure *why)
{
    int root = open(draft, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root < 0)
        return fail(why, "cannot open %s: %s", draft, strerror(errno));
    bool good = true;
    for (const named_file *each = files->first; good && each; each = each->next)
        good = (make_parents(root, each->name) && write_file(root, each)) ||
               fail(why, "cannot write %s/%s: %s", folder, each->name, strerror(errno));
    close(root);
    return good;
}

static int remove_entry(const char *path, const struct stat *found, int kind, struct FTW *depth)
{
    (void)found, (void)kind, (void)depth;
    return remove(path);
}

/* rename replaces no folder that has anything in it, so of two runs at once one fails. */
static bool draft_and_rename(const char *folder, const file_set *files, failure *why)
{
    char *draft = xprintf("%s.draft-XXXXXX", folder);
    bool made = mkdtemp(draft) || fail(why, "cannot make %s: %s", folder, strerror(errno));
    bool good =
        made && write_files(draft, folder, files, why) &&
        (rename(draft, folder) == 0 || fail(why, "cannot make %s: %s", folder, strerror(errno)));
    if (made && !good)
        nftw(draft, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(draft);
    return good;
}

bool publish(const char *folder, const file_set *files, failure *why)
{
    /* Ctrl-C waits until there is no draft left. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    signal(SIGXFSZ, SIG_IGN);
    mode_t mask = umask(0077);
    sigprocmask(SIG_BLOCK, &all, &before);
    bool good = draft_and_rename(folder, files, why);
    sigprocmask(SIG_SETMASK, &before, NULL);
    umask(mask);
    return good || fail(why, "%s; nothing was written", why->text);
}
