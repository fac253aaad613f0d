#include "client/cli/run/descendants.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"

typedef struct {
    pid_t pid;
    pid_t parent;
} process;

/* 0 if the process is gone. */
static pid_t parent_of(pid_t pid)
{
    char text[512];
    snprintf(text, sizeof text, "/proc/%d/stat", (int)pid);
    int fd = open(text, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    ssize_t size = read(fd, text, sizeof text - 1);
    close(fd);
    text[MAX(size, 0)] = '\0';
    const char *name_end = strrchr(text, ')'); /* the name itself may contain one */
    return name_end && strlen(name_end) > 4 ? (pid_t)strtol(name_end + 4, NULL, 10) : 0;
}

bool process_is_ancestor(pid_t pid)
{
    pid_t at = getppid();
    while (at > 0 && at != pid)
        at = parent_of(at);
    return at > 0;
}

static process *list_processes(size_t *count)
{
    process *all = NULL;
    DIR *folder = opendir("/proc");
    *count = 0;
    for (const struct dirent *entry = NULL; folder && (entry = readdir(folder));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (pid > 0) {
            all = xrealloc(all, *count + 1, sizeof *all);
            all[(*count)++] = (process){pid, parent_of(pid)};
        }
    }
    if (folder)
        closedir(folder);
    return all;
}

/* Parents first, so that a shell is told before it sees its child end and goes on to the next. */
void descendants_signal(int signal)
{
    size_t count = 0;
    process *all = list_processes(&count);
    size_t found = 0; /* the descendants are moved to the front, a generation at a time */
    for (size_t visited = 0; visited <= found; visited++) {
        pid_t parent = visited == 0 ? getpid() : all[visited - 1].pid;
        for (size_t i = found; i < count; i++) {
            process candidate = all[i];
            if (candidate.parent == parent) {
                all[i] = all[found];
                all[found++] = candidate;
                kill(candidate.pid, signal);
            }
        }
    }
    free(all);
}

void descendants_kill(void)
{
    for (int64_t pause_us = 200;; pause_us = MIN(pause_us * 2, 50000)) {
        pid_t reaped = 0;
        do
            reaped = waitpid(-1, NULL, WNOHANG | __WALL);
        while (reaped > 0);
        if (reaped < 0)
            return;
        descendants_signal(SIGKILL);
        clock_sleep_us(pause_us);
    }
}
