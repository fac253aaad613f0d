#include "client/cli/run/guard.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/cli/run/descendants.h"
#include "common/clock.h"
#include "common/exit_code.h"

enum {
    VARIABLES_MAX_BYTES = 65536,
    /* Children left behind get this long to end by themselves, as a `tee` of the output would. */
    SETTLE_MS = 500,
    LONGEST_POLL_MS = 200, /* poll does not count the time that a host is suspended */
};

typedef struct {
    int socket; /* -1 once baton has gone */
    int signals;
    pid_t command; /* 0 once it has ended */
    guard_deadlines deadlines;
    int64_t settled_at_ms;
    bool stopping;
    guard_report report;
} watch;

sigset_t guard_forwarded_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&set, numbers[i]);
    return set;
}

static _Noreturn void become_command(char **command, pid_t guard_pid, const sigset_t *mask)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != guard_pid)
        _exit(EXIT_SYSTEM);
    sigprocmask(SIG_SETMASK, mask, NULL);
    execvp(command[0], command);
    int error = errno;
    bool is_shell_text = error == ENOENT && !command[1] && strchr(command[0], ' ');
    complain("failed to execute %s: %s%s", command[0], strerror(error),
             is_shell_text ? "; for a line of shell, put -c before it" : "");
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE);
}

/* False once no child is left. */
static bool reap(watch *self)
{
    int status = 0;
    pid_t pid = 0;
    while ((pid = waitpid(-1, &status, WNOHANG | __WALL)) > 0) {
        if (pid != self->command)
            continue;
        self->command = 0;
        self->report.exit_code =
            WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SIGNAL_BASE + WTERMSIG(status);
        self->settled_at_ms = clock_now_ms() + MIN(SETTLE_MS, self->deadlines.grace_ms);
    }
    return pid == 0;
}

static void take_messages(watch *self)
{
    guard_deadlines next;
    ssize_t size = -1;
    while (self->socket >= 0 && (size = recv(self->socket, &next, sizeof next, MSG_DONTWAIT)) > 0) {
        if (self->stopping)
            next.kill_at_ms = MIN(next.kill_at_ms, self->deadlines.kill_at_ms);
        self->deadlines = next;
    }
    if (self->socket >= 0 && (size == 0 || errno != EAGAIN)) {
        self->socket = -1;
        self->deadlines.term_at_ms = 0;
    }
    struct signalfd_siginfo signal;
    while (read(self->signals, &signal, sizeof signal) > 0) {
        if (signal.ssi_signo != SIGCHLD && self->command)
            kill(self->command, (int)signal.ssi_signo);
    }
}

static void watch_over(watch *self)
{
    for (;;) {
        take_messages(self);
        int64_t now_ms = clock_now_ms();
        /* Before reaping: if this process stood still, nobody knows when the command ended. */
        if (self->command && now_ms >= self->deadlines.term_at_ms)
            self->report.interrupted = true;
        if (!reap(self))
            return;
        int64_t term_at_ms = MIN(self->deadlines.term_at_ms, self->settled_at_ms);
        if (!self->stopping && now_ms >= term_at_ms) {
            self->stopping = true;
            self->deadlines.kill_at_ms =
                MIN(self->deadlines.kill_at_ms, now_ms + self->deadlines.grace_ms);
            descendants_signal(SIGTERM);
            descendants_signal(SIGCONT);
        }
        if (self->stopping && now_ms >= self->deadlines.kill_at_ms) {
            if (self->command)
                kill(self->command, SIGKILL);
            descendants_kill();
            return;
        }
        int64_t left_ms =
            (self->stopping ? self->deadlines.kill_at_ms : term_at_ms) - clock_now_ms();
        struct pollfd fds[] = {{self->socket, POLLIN, 0}, {self->signals, POLLIN, 0}};
        poll(fds, COUNT_OF(fds), (int)MIN(MAX(left_ms, 0), LONGEST_POLL_MS));
    }
}

static bool await_launch(watch *self)
{
    static char variables[VARIABLES_MAX_BYTES + 1]; /* putenv keeps pointers into it */
    struct iovec parts[] = {{&self->deadlines, sizeof self->deadlines},
                            {variables, VARIABLES_MAX_BYTES}};
    if (readv(self->socket, parts, COUNT_OF(parts)) <= 0)
        return false;
    for (char *variable = variables; *variable; variable += strlen(variable) + 1)
        putenv(variable);
    return true;
}

static _Noreturn void become_guard(int socket, char **command)
{
    watch self = {.socket = socket,
                  .settled_at_ms = CLOCK_NEVER,
                  .report.exit_code = EXIT_SIGNAL_BASE + SIGKILL};
    sigset_t all;
    sigset_t before;
    sigset_t handled = guard_forwarded_signals();
    sigaddset(&handled, SIGCHLD);
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    prctl(PR_SET_NAME, "lock-guard"); /* so that `killall -9 baton` leaves it to clean up */
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    self.signals = signalfd(-1, &handled, SFD_CLOEXEC | SFD_NONBLOCK);
    if (!await_launch(&self))
        _exit(EXIT_DONE);

    pid_t guard_pid = getpid();
    self.report.interrupted = clock_now_ms() >= self.deadlines.term_at_ms;
    self.command = self.signals < 0 || self.report.interrupted ? -1 : fork();
    if (self.command == 0)
        become_command(command, guard_pid, &before);
    if (self.command > 0) {
        /* The command stays in baton's process group, with the terminal. The guard leaves it, so
         * that a signal to the whole group cannot stop or kill it. It leaves the session too, or
         * the command's end could orphan the group, which signals the calling script. */
        setsid();
        watch_over(&self);
    } else if (!self.report.interrupted) {
        complain("cannot start %s: %s", command[0], strerror(errno));
        self.report.exit_code = EXIT_CANNOT_EXECUTE;
    }
    send(socket, &self.report, sizeof self.report, MSG_NOSIGNAL);
    /* Closing with an update unread would reset the socket, and baton would lose the report. */
    while (recv(socket, &self.deadlines, sizeof self.deadlines, 0) > 0) {
    }
    _exit(EXIT_DONE);
}

bool guard_start(guard *self, char **command, failure *why)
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
        become_guard(ends[1], command);
    }
    if (self->pid < 0) {
        fail(why, "cannot start the command: %s", strerror(errno));
        close(ends[0]);
    }
    close(ends[1]);
    return self->pid > 0;
}

void guard_launch(const guard *self, guard_deadlines deadlines, const char *variables, size_t size)
{
    struct iovec parts[] = {{&deadlines, sizeof deadlines},
                            {(char *)variables, MIN(size, VARIABLES_MAX_BYTES)}};
    sendmsg(self->socket, &(struct msghdr){.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)},
            MSG_NOSIGNAL);
}

void guard_update(const guard *self, guard_deadlines deadlines)
{
    send(self->socket, &deadlines, sizeof deadlines, MSG_NOSIGNAL | MSG_DONTWAIT);
}

bool guard_read_report(const guard *self, guard_report *out)
{
    return recv(self->socket, out, sizeof *out, 0) == sizeof *out;
}

void guard_finish(guard *self)
{
    close(self->socket);
    if (waitpid(self->pid, NULL, WNOHANG) == 0) { /* not reaped, so the pid is still its own */
        kill(self->pid, SIGKILL);
        waitpid(self->pid, NULL, 0);
    }
}
