#include "client/cli/run/guard.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "common/clock.h"
#include "common/exit_code.h"
#include "common/memory.h"

enum {
    PACKET_BYTES = 2048,         /* fits the least buffer that a socket can have */
    VARIABLE_MAX_BYTES = 131072, /* that Linux passes to a program, with its name */
};

/* The variables follow, in packets. */
typedef struct {
    guard_deadlines deadlines;
    size_t size;
} launch_order;

/* So that `killall -9 baton` leaves the guard to clean up, and `pkill -f baton` is not taken for a
 * signal to the whole group. Returns the arguments that it has overwritten. */
static buffer take_name(void)
{
    buffer arguments = {0};
    char chunk[4096];
    ssize_t count = 0;
    int fd = open("/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
    while (fd >= 0 && (count = read(fd, chunk, sizeof chunk)) > 0)
        buffer_append(&arguments, chunk, (size_t)count);
    if (fd >= 0)
        close(fd);
    /* They differ if the dynamic loader was run by hand. */
    if (strcmp(buffer_text(&arguments), program_invocation_name) != 0)
        buffer_clear(&arguments);
    memset(program_invocation_name, 0, arguments.size);
    snprintf(program_invocation_name, arguments.size, GUARD_NAME);
    prctl(PR_SET_NAME, GUARD_NAME);
    return arguments;
}

typedef struct {
    const guard_plan *plan;
    buffer arguments;
    sigset_t mask; /* the one that baton was started with */
    watch tree;
} guard_process;

static void restore_arguments(const guard_process *self)
{
    memcpy(program_invocation_name, buffer_text(&self->arguments), self->arguments.size);
}

static _Noreturn void become_command(const guard_process *self, pid_t guard_pid, int gate)
{
    char **command = self->plan->command;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != guard_pid || read(gate, &(char){0}, 1) != 1)
        _exit(EXIT_SYSTEM);
    restore_arguments(self);
    copier_attach(&self->tree.copier);
    sigprocmask(SIG_SETMASK, &self->mask, NULL);
    execvp(command[0], command);
    int error = errno;
    bool is_shell_text = error == ENOENT && !command[1] && strchr(command[0], ' ');
    const char *held = getenv("BATON_HELD");
    const char *hint = is_shell_text ? "; for a line of shell, put -c before it" : "";
    if (error == E2BIG && held && sizeof "BATON_HELD=" + strlen(held) > VARIABLE_MAX_BYTES)
        hint = "; the names of the nested locks exceed the 128 KiB that BATON_HELD can carry, so "
               "use fewer or shorter ones";
    complain("failed to execute %s: %s%s", command[0], strerror(error), hint);
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE);
}

/* The witness starts after the command's process, so it has no signal that the command lacks. The
 * command waits at a gate for it, so that the converse holds too. */
static bool start_command(guard_process *self)
{
    watch *tree = &self->tree;
    pid_t guard_pid = getpid();
    int gate[2];
    tree->copier = copier_start(self->plan->output);
    if (tree->signals < 0 || pipe2(gate, O_CLOEXEC) != 0 || (tree->command = fork()) < 0)
        return false;
    if (tree->command == 0)
        become_command(self, guard_pid, gate[0]);
    copier_close_inlets(&tree->copier);
    relay_start(&tree->relay);
    /* The command stays in baton's process group, with the terminal. The guard leaves it, so that a
     * signal to the whole group cannot stop or kill it. It leaves the session too, or the command's
     * end could orphan the group, which signals the calling script. */
    setsid();
    return write(gate[1], "", 1) == 1;
}

static bool await_launch(watch *tree)
{
    launch_order order;
    if (recv(tree->socket, &order, sizeof order, 0) != sizeof order)
        return false;
    tree->deadlines = order.deadlines;
    char *variables = xcalloc(order.size + 1, 1); /* putenv keeps pointers into it */
    for (size_t got = 0; got < order.size;) {
        ssize_t count = recv(tree->socket, variables + got, order.size - got, 0);
        if (count <= 0) {
            free(variables);
            return false;
        }
        got += (size_t)count;
    }
    for (char *variable = variables; *variable; variable += strlen(variable) + 1)
        putenv(variable);
    /* What baton lived through while it waited, as under nohup, is not for the command. */
    while (read(tree->signals, &(struct signalfd_siginfo){0}, sizeof(struct signalfd_siginfo)) >
           0) {
    }
    return true;
}

static _Noreturn void become_guard(int socket, const guard_plan *plan)
{
    guard_process self = {.plan = plan, .tree = watch_start(socket, plan->wait_children)};
    guard_report *report = &self.tree.report;
    sigset_t all;
    sigset_t handled = relay_signals();
    sigaddset(&handled, SIGCHLD);
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &self.mask);
    self.arguments = take_name();
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    self.tree.signals = signalfd(-1, &handled, SFD_CLOEXEC | SFD_NONBLOCK);
    if (!await_launch(&self.tree))
        _exit(EXIT_DONE);

    if (clock_now_ms() >= self.tree.deadlines.term_at_ms) {
        report->interrupted = true;
        report->deadline_ms = self.tree.deadlines.term_at_ms;
    } else if (start_command(&self)) {
        watch_over(&self.tree);
    } else {
        int error = errno;
        restore_arguments(&self);
        complain("cannot start %s: %s", plan->command[0], strerror(error));
        report->exit_code = EXIT_CANNOT_EXECUTE;
    }
    descendants_end_helper(self.tree.relay.witness);
    descendants_end_helper(self.tree.copier.pid);
    report->final = true;
    send(socket, report, sizeof *report, MSG_NOSIGNAL);
    /* Closing with an order unread would reset the socket, and baton would lose the report. A baton
     * that lives ends this process. */
    while (recv(socket, &(guard_order){0}, sizeof(guard_order), 0) > 0) {
    }
    restore_arguments(&self);
    if (plan->abandoned)
        plan->abandoned(plan->context);
    _exit(EXIT_DONE);
}

/* Orphans come to baton if it is a container's first process, or if the guard dies. */
static void reap_without_asking(void)
{
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL, .sa_flags = SA_NOCLDWAIT}, NULL);
    while (waitpid(-1, NULL, WNOHANG) > 0) {
    }
}

bool guard_start(guard *self, const guard_plan *plan, failure *why)
{
    int ends[2];
    if (access("/proc/self/stat", R_OK) != 0)
        return fail(why, "/proc is not mounted, so the command's children could not be stopped");
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return fail(why, "cannot start the command: %s", strerror(errno));
    signal(SIGCHLD, SIG_DFL);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    *self = (guard){fork(), ends[0]};
    if (self->pid == 0) {
        close(ends[0]);
        become_guard(ends[1], plan);
    }
    if (self->pid < 0) {
        fail(why, "cannot start the command: %s", strerror(errno));
        close(ends[0]);
    }
    close(ends[1]);
    reap_without_asking();
    return self->pid > 0;
}

static bool send_packet(const guard *self, const void *bytes, size_t size)
{
    return TEMP_FAILURE_RETRY(send(self->socket, bytes, size, MSG_NOSIGNAL)) >= 0;
}

void guard_launch(const guard *self, guard_deadlines deadlines, const char *variables, size_t size)
{
    bool is_sent = send_packet(self, &(launch_order){deadlines, size}, sizeof(launch_order));
    for (size_t at = 0; is_sent && at < size; at += PACKET_BYTES)
        is_sent = send_packet(self, variables + at, MIN(size - at, PACKET_BYTES));
    if (!is_sent) /* so that the guard ends, and takes no later order for the rest */
        shutdown(self->socket, SHUT_WR);
}

void guard_send(const guard *self, guard_order order)
{
    send(self->socket, &order, sizeof order, MSG_NOSIGNAL | MSG_DONTWAIT);
}

bool guard_read_report(const guard *self, guard_report *out)
{
    return recv(self->socket, out, sizeof *out, 0) == sizeof *out;
}

void guard_finish(guard *self)
{
    if (waitpid(self->pid, NULL, WNOHANG) == 0) { /* not reaped, so the pid is still its own */
        kill(self->pid, SIGKILL);
        waitpid(self->pid, NULL, 0);
    }
    close(self->socket);
}
