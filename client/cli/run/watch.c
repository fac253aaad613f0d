#include "client/cli/run/watch.h"

#include <errno.h>
#include <poll.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "common/clock.h"
#include "common/exit_code.h"

enum {
    /* Children left behind get this long to end by themselves, as a `tee` of the output would. */
    SETTLE_MS = 500,
    SILENCE_MS = 1000,
    LONGEST_POLL_MS = 200, /* poll does not count the time that a host is suspended */
};

watch watch_start(int socket, bool wait_children)
{
    return (watch){
        .socket = socket,
        .wait_children = wait_children,
        .report.exit_code = EXIT_SIGNAL_BASE + SIGKILL,
        .settled_at_ms = CLOCK_NEVER,
        .grace_ends_ms = CLOCK_NEVER,
    };
}

static void tell_baton(const watch *self)
{
    send(self->socket, &self->report, sizeof self->report, MSG_NOSIGNAL | MSG_DONTWAIT);
}

static void note_immune(watch *self, const process_roll *immune)
{
    if (immune->count == 0 || immune->first == self->report.immune.first)
        return;
    self->report.immune = *immune;
    tell_baton(self);
}

/* False once no child is left. */
static bool reap(watch *self)
{
    int status = 0;
    pid_t pid = 0;
    while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
        if (pid != self->command)
            continue;
        self->command = 0;
        self->report.signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
        self->report.exit_code =
            WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SIGNAL_BASE + WTERMSIG(status);
        if (relay_asks_to_end(self->report.signal))
            self->ending_signal = self->report.signal;
        else if (self->report.exit_code != EXIT_DONE && !self->ending_signal)
            self->ending_signal = self->doubtful_signal;
        if (!self->wait_children || self->ending_signal)
            self->settled_at_ms = clock_now_ms() + SETTLE_MS;
    }
    if (pid == 0 && !self->command && !self->report.outlived) {
        self->report.outlived = true;
        tell_baton(self);
    }
    return pid == 0;
}

static void take_messages(watch *self)
{
    guard_order order;
    ssize_t size = -1;
    while (self->socket >= 0 &&
           (size = recv(self->socket, &order, sizeof order, MSG_DONTWAIT)) > 0) {
        self->deadlines = order.deadlines;
        self->heard_ms = clock_now_ms();
        if (order.signal)
            relay_hear(&self->relay, order.signal, order.sender, RELAY_TO_BATON);
    }
    if (self->socket >= 0 && (size == 0 || errno != EAGAIN)) {
        self->socket = -1;
        self->deadlines.term_at_ms = 0;
    }
    struct signalfd_siginfo signal;
    while (read(self->signals, &signal, sizeof signal) > 0) {
        if (signal.ssi_signo != SIGCHLD)
            relay_hear(&self->relay, (int)signal.ssi_signo, (pid_t)signal.ssi_pid, RELAY_TO_GUARD);
    }
}

static void pass_on_signals(watch *self)
{
    relayed_signal signal;
    while (relay_next(&self->relay, &signal)) {
        if (signal.number == SIGTERM && signal.reach.extent != REACHED_NONE)
            self->termed = signal.reach;
        /* A command may take HUP or Ctrl-C for something else, and go on for hours. */
        if (relay_asks_to_end(signal.number) && (!self->command || signal.number == SIGTERM))
            self->ending_signal = signal.number;
        else if (relay_asks_to_end(signal.number))
            self->doubtful_signal = signal.number;
        if (relay_asks_to_end(signal.number) && !self->command)
            self->settled_at_ms = MIN(self->settled_at_ms, clock_now_ms() + SETTLE_MS);
        /* Whoever sent it to the group may have lacked the right as well. */
        if (self->command &&
            kill(self->command,
                 signal_has_reached(signal.reach, self->command) ? 0 : signal.number) != 0) {
            process_roll immune = process_roll_of(self->command);
            note_immune(self, &immune);
        }
    }
}

static spared_processes helpers_of(const watch *self)
{
    return (spared_processes){.helpers = {self->relay.witness, self->copier.pid}};
}

static void note_stopped(watch *self, const process_roll *reached)
{
    if (!self->report.interrupted && self->report.stopped.count == 0)
        self->report.stopped = *reached;
    tell_baton(self);
}

/* Those that have had a TERM from outside are shutting down, and may take another as "exit now". */
static void send_term(watch *self)
{
    spared_processes spared = helpers_of(self);
    if (!self->report.interrupted)
        spared.told = self->termed;
    self->termed.extent = REACHED_NONE;
    signal_result result = descendants_signal(SIGTERM, spared);
    descendants_signal(SIGCONT, helpers_of(self));
    note_stopped(self, &result.reached);
    note_immune(self, &result.refused);
}

static void send_kill(watch *self)
{
    if (self->command)
        kill(self->command, SIGKILL);
    descendants_kill_round(&self->sweep, helpers_of(self));
    if (!self->report.killing) {
        self->report.killing = true;
        note_stopped(self, &self->sweep.killed);
    }
    note_immune(self, &self->sweep.survivors);
    int64_t now_ms = clock_now_ms();
    bool stopped = now_ms > self->deadlines.kill_at_ms && now_ms - self->heard_ms > SILENCE_MS;
    if (self->sweep.survivors.count > 0 && (self->socket < 0 || stopped) && !self->complained) {
        self->complained = true;
        complain("baton was %s, so its lock passes on while this cannot be stopped: %s",
                 self->socket < 0 ? "killed" : "suspended", self->sweep.survivors.text);
    }
}

/* Returns when to look again. */
static int64_t stop_in_time(watch *self, int64_t now_ms)
{
    int64_t term_at_ms = MIN(self->deadlines.term_at_ms, self->settled_at_ms);
    if (self->grace_ends_ms == CLOCK_NEVER) {
        if (now_ms < term_at_ms)
            return term_at_ms;
        send_term(self);
        /* Children that are waited for may take their time over a signal, like the command. */
        if (self->wait_children && !self->report.interrupted) {
            self->settled_at_ms = CLOCK_NEVER;
            return now_ms;
        }
        self->grace_ends_ms = now_ms + self->deadlines.grace_ms;
    }
    int64_t kill_at_ms = MIN(self->deadlines.kill_at_ms, self->grace_ends_ms);
    if (now_ms < kill_at_ms && !self->report.killing)
        return kill_at_ms;
    send_kill(self);
    return now_ms + self->sweep.pause_ms;
}

/* True if `other` is readable. */
static bool sleep_until(const watch *self, int64_t until_ms, int other)
{
    int64_t left_ms = MIN(until_ms, relay_due_ms(&self->relay)) - clock_now_ms();
    struct pollfd fds[] = {{other, POLLIN, 0},
                           {self->socket, POLLIN, 0},
                           {self->signals, POLLIN, 0},
                           {self->relay.socket, POLLIN, 0}};
    poll(fds, COUNT_OF(fds), (int)MIN(MAX(left_ms, 0), LONGEST_POLL_MS));
    return fds[0].revents != 0;
}

static void interrupt(watch *self)
{
    if (!self->report.interrupted)
        self->report.deadline_ms = self->deadlines.term_at_ms;
    self->report.interrupted = true;
}

void guard_report_cut(guard_report *self, int signal)
{
    if (self->exit_code != EXIT_DONE)
        return;
    self->signal = signal;
    self->exit_code = EXIT_SIGNAL_BASE + signal;
}

static void await_tree(watch *self)
{
    for (;;) {
        take_messages(self);
        int64_t now_ms = clock_now_ms();
        bool at_work = self->command || self->wait_children || self->report.immune.count > 0;
        /* Before reaping: if this process stood still, nobody knows when the command ended. */
        if (at_work && now_ms >= self->deadlines.term_at_ms)
            interrupt(self);
        if (!reap(self))
            break;
        pass_on_signals(self);
        sleep_until(self, stop_in_time(self, now_ms), -1);
    }
    if (self->wait_children && self->report.outlived && self->ending_signal)
        guard_report_cut(&self->report, self->ending_signal);
}

/* The output is the command's work too, so it is delivered under the lock or not at all. */
static void await_output(watch *self)
{
    int64_t until_ms = CLOCK_NEVER;
    copier_drain(&self->copier);
    while (!sleep_until(self, MIN(until_ms, self->deadlines.kill_at_ms), self->copier.socket)) {
        take_messages(self);
        pass_on_signals(self);
        int64_t now_ms = clock_now_ms();
        bool expired = now_ms >= self->deadlines.term_at_ms;
        if (expired || self->ending_signal)
            until_ms = MIN(until_ms, now_ms + self->deadlines.grace_ms);
        if (now_ms < MIN(until_ms, self->deadlines.kill_at_ms))
            continue;
        if (expired)
            interrupt(self);
        else
            guard_report_cut(&self->report, self->ending_signal);
        return;
    }
    self->report.undelivered_errno = copier_result(&self->copier);
}

void watch_over(watch *self)
{
    await_tree(self);
    if (self->copier.pid > 0)
        await_output(self);
}
