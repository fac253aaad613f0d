#include "client/coordinator/sandbox/abandoned.h"

#include <dirent.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/sandbox/child.h"
#include "client/coordinator/sandbox/folder.h"
#include "common/memory.h"

static bool works_in(pid_t pid, const char *home)
{
    char link[32];
    char place[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/%d/cwd", (int)pid);
    size_t length = strlen(home);
    return readlink(link, place, sizeof place - 1) > 0 && strncmp(place, home, length) == 0 &&
           (place[length] == '\0' || place[length] == '/');
}

/* The kernel ends a server with its coordinator, but not one behind a wrapper script or with file
 * capabilities. Neither sign suffices alone: a session's number may have been given out again, and
 * the user's shell may stand in the folder. */
static void end_servers(const char *home)
{
    DIR *processes = opendir("/proc");
    for (const struct dirent *each; processes && (each = readdir(processes));) {
        pid_t pid = (pid_t)strtol(each->d_name, NULL, 10);
        if (pid > 0 && works_in(pid, home) && child_session_is_recorded(home, getsid(pid)))
            kill(pid, SIGKILL);
    }
    if (processes)
        closedir(processes);
}

static void remove_if_abandoned(const char *path)
{
    folder found;
    if (!folder_adopt(path, &found))
        return;
    end_servers(path);
    folder_remove(&found);
    if (access(path, F_OK) == 0)
        complain("cannot remove %s, the sandbox of a coordinator that was killed", path);
    else
        complain("removed %s, the sandbox of a coordinator that was killed", path);
}

void abandoned_sandboxes_remove(void)
{
    char *base = folder_base();
    DIR *entries = opendir(base);
    for (const struct dirent *each; entries && (each = readdir(entries));) {
        if (strncmp(each->d_name, FOLDER_PREFIX, strlen(FOLDER_PREFIX)) != 0)
            continue;
        char *path = xprintf("%s/%s", base, each->d_name);
        remove_if_abandoned(path);
        free(path);
    }
    if (entries)
        closedir(entries);
    free(base);
}
