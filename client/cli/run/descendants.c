#include "client/cli/run/descendants.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/name.h"

enum { MOST_NAMED = 5, LONGEST_PAUSE_MS = 200, KILL_PATIENCE_MS = 1000 };

#define NO_PLACE SIZE_MAX

typedef struct {
    pid_t pid;
    pid_t parent; /* 0 if the process is gone */
    bool zombie;
    char name[16];

    /* Of a descendant. */
    size_t above; /* its parent's place in the list, or NO_PLACE */
    bool nested;  /* it is the guard of a nested run, or below one */
    bool passed_over;
} process;

/* Empty if it cannot be read. */
static void read_proc(pid_t pid, const char *file, char *text, size_t room)
{
    snprintf(text, room, "/proc/%d/%s", (int)pid, file);
    int fd = open(text, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd >= 0 ? read(fd, text, room - 1) : 0;
    if (fd >= 0)
        close(fd);
    text[MAX(size, 0)] = '\0';
}

static process read_process(pid_t pid)
{
    process self = {.pid = pid, .name = "a process"};
    char text[512];
    read_proc(pid, "stat", text, sizeof text);
    const char *name = strchr(text, '(');
    const char *at = strrchr(text, ')'); /* the name itself may contain one */
    if (!name || !at || strlen(at) <= 4)
        return self;
    name_printable(self.name, sizeof self.name, name + 1, (size_t)(at - name - 1));
    self.zombie = at[2] == 'Z';
    self.parent = (pid_t)strtol(at + 4, NULL, 10);
    return self;
}

bool process_is_ancestor(pid_t pid)
{
    pid_t at = getppid();
    while (at > 0 && at != pid)
        at = read_process(at).parent;
    return at > 0;
}

bool process_is_supervisor(pid_t pid)
{
    char program[512]; /* of a script this is the interpreter, where its name is the script's */
    read_proc(pid, "cmdline", program, sizeof program);
    size_t length = strlen(program);
    return (pid == 1 || process_is_ancestor(pid)) &&
           (length < 2 || strcmp(program + length - 2, "sh") != 0);
}

static void roll_add(process_roll *self, const process *member)
{
    size_t used = strlen(self->text);
    if (self->count == 0)
        self->first = member->pid;
    if (self->count < MOST_NAMED)
        snprintf(self->text + used, sizeof self->text - used, "%s%s (pid %d)", used ? ", " : "",
                 member->name, (int)member->pid);
    self->count++;
}

static void roll_close(process_roll *self)
{
    size_t used = strlen(self->text);
    if (self->count > MOST_NAMED)
        snprintf(self->text + used, sizeof self->text - used, " and %zu more",
                 self->count - MOST_NAMED);
}

process_roll process_roll_of(pid_t pid)
{
    process_roll self = {0};
    process member = read_process(pid);
    roll_add(&self, &member);
    return self;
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
            all[(*count)++] = read_process(pid);
        }
    }
    if (folder)
        closedir(folder);
    return all;
}

bool signal_has_reached(signal_reach reach, pid_t pid)
{
    return reach.extent == REACHED_ALL ||
           (reach.extent == REACHED_GROUP && getpgid(pid) == reach.group);
}

static bool is_guard(const process *self)
{
    return strcmp(self->name, GUARD_NAME) == 0;
}

static bool is_helper(const process *self)
{
    return self->nested && (is_guard(self) || strcmp(self->name, WITNESS_NAME) == 0 ||
                            strcmp(self->name, COPIER_NAME) == 0);
}

/* Parents first, so that a shell is told before it sees its child end and goes on to the next. */
static process *list_descendants(size_t *found)
{
    size_t count = 0;
    process *all = list_processes(&count);
    *found = 0; /* the descendants are moved to the front, a generation at a time */
    for (size_t visited = 0; visited <= *found; visited++) {
        const process *parent = visited == 0 ? NULL : &all[visited - 1];
        for (size_t i = *found; i < count; i++) {
            process candidate = all[i];
            if (candidate.parent != (parent ? parent->pid : getpid()))
                continue;
            candidate.above = parent ? visited - 1 : NO_PLACE;
            candidate.nested = parent && (parent->nested || is_guard(&candidate));
            all[i] = all[*found];
            all[(*found)++] = candidate;
        }
    }
    return all;
}

/* A nested run must live on with a child that cannot be killed, or its lock would pass on. */
static void spare_runs_above(process *all, size_t place)
{
    for (; place != NO_PLACE; place = all[place].above) {
        if (all[place].nested && is_guard(&all[place]))
            all[place].passed_over = all[all[place].above].passed_over = true;
    }
}

static void signal_one(process *all, size_t place, int signal, const spared_processes *spared,
                       signal_result *result)
{
    process *target = &all[place];
    if (target->pid == spared->helpers[0] || target->pid == spared->helpers[1])
        return;
    /* A nested baton that has had the signal passes it on by itself. */
    if (target->nested && (signal != SIGKILL || is_helper(target)))
        target->passed_over = target->passed_over || all[target->above].passed_over;
    target->passed_over = target->passed_over || signal_has_reached(spared->told, target->pid);
    /* A zombie is signalled too, since its other threads may live. */
    int error = kill(target->pid, target->passed_over ? 0 : signal) == 0 ? 0 : errno;
    if (error == EPERM && !target->zombie)
        roll_add(&result->refused, target);
    else if (error == 0 && !target->zombie && !target->passed_over && !is_helper(target))
        roll_add(&result->reached, target);
}

signal_result descendants_signal(int signal, spared_processes spared)
{
    signal_result result = {0};
    size_t count = 0;
    process *all = list_descendants(&count);
    for (size_t i = 0; signal == SIGKILL && i < count; i++) {
        if (all[i].nested && !all[i].zombie && kill(all[i].pid, 0) != 0 && errno == EPERM)
            spare_runs_above(all, i);
    }
    for (size_t i = 0; i < count; i++)
        signal_one(all, i, signal, &spared, &result);
    free(all);
    roll_close(&result.reached);
    roll_close(&result.refused);
    return result;
}

void descendants_kill_round(descendants_sweep *self, spared_processes spared)
{
    static const process_roll unseen = {1, -1, "a process that /proc does not show"};
    signal_result result = descendants_signal(SIGKILL, spared);
    if (self->began_ms == 0) {
        self->began_ms = clock_now_ms();
        self->killed = result.reached;
    }
    self->pause_ms = MIN(2 * self->pause_ms + 1, LONGEST_PAUSE_MS);
    if (result.refused.count > 0)
        self->survivors = result.refused;
    else if (clock_now_ms() - self->began_ms > KILL_PATIENCE_MS && self->survivors.count == 0)
        self->survivors = result.reached.count > 0 ? result.reached : unseen;
}

pid_t descendants_fork_helper(const char *name)
{
    pid_t parent = getpid();
    pid_t pid = (pid_t)syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L); /* it sends no signal at its end */
    if (pid != 0)
        return pid;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, name);
    if (getppid() != parent)
        _exit(0);
    return 0;
}

void descendants_end_helper(pid_t pid)
{
    if (pid <= 0)
        return;
    kill(pid, SIGKILL);
    waitpid(pid, NULL, __WALL);
}
