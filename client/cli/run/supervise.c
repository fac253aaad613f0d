#include "client/cli/run/supervise.h"

#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/cli/run/timeline.h"
#include "client/lib/call.h"
#include "client/lib/lock.h"
#include "common/clock.h"
#include "common/duration.h"
#include "common/name.h"
#include "proto/lease_timing.h"

static bool check_arguments(supervision *self, invocation *call, failure *why)
{
    const char *name = call->words[0];
    const char *fault = name_fault(name, strlen(name));
    if (fault)
        return fail(why, "the lock name %s", fault);
    if (self->shell_command && call->command)
        return fail(why, "-c requires exactly one command argument");
    if (!self->shell_command && !call->command && name[strspn(name, "0123456789")] == '\0')
        return fail(why, "a file descriptor cannot be locked: the lock is in Redis, and lasts as "
                         "long as a command; give a name and a command");
    if (!self->shell_command && !call->command)
        return fail(why, "no command is given");
    if (self->ttl_ms >= 0 && self->ttl_ms < LEASE_LEAST_TTL_MS)
        return fail(why, "--ttl must be at least %dms", LEASE_LEAST_TTL_MS);
    if (self->max_hold_ms == 0)
        return fail(why, "--max-hold must be more than 0; leave it out for no limit");
    return supervision_check_grace(self, 0) == BATON_OK || fail(why, "%s", baton_last_error());
}

bool supervision_prepare(supervision *self, invocation *call)
{
    failure why;
    if (!check_arguments(self, call, &why)) {
        call->exit_code = invocation_usage_error(call, "%s", why.text);
        return false;
    }
    char *shell = getenv("SHELL");
    self->shell[0] = shell && *shell ? shell : "/bin/sh";
    self->shell[1] = "-c";
    self->shell[2] = (char *)self->shell_command;
    self->plan.command = self->shell_command ? self->shell : call->command;
    sigemptyset(&self->late);
    if (!guard_start(&self->guard, &self->plan, &why)) {
        call->exit_code = invocation_fail(call, EXIT_SYSTEM, "%s", why.text);
        return false;
    }
    if (!invocation_connect(call))
        supervision_finish(self, call);
    return call->client != NULL;
}

void supervision_finish(supervision *self, invocation *call)
{
    guard_finish(&self->guard);
    call->fatal_signal = self->fatal_signal;
    if (!self->heeds_late_interrupt)
        return;
    /* A Ctrl-C that came too late for the command is baton's own, and must still end a loop. */
    sigset_t interrupt;
    sigemptyset(&interrupt);
    sigaddset(&interrupt, SIGINT);
    if (sigismember(&self->late, SIGINT))
        raise(SIGINT);
    pthread_sigmask(SIG_UNBLOCK, &interrupt, NULL);
}

bool supervision_needs_default_ttl(const supervision *self)
{
    return self->ttl_ms < 0 && (self->grace_ms >= 0 || self->max_hold_ms > 0);
}

/* The daemon is not told of --max-hold, since the lease must outlast whatever cannot be stopped. A
 * short one only shortens the TTL, so that a holder that hangs is not waited for much longer. */
int64_t supervision_ttl_ms(const supervision *self, int64_t default_ttl_ms)
{
    int64_t useful_ms = self->max_hold_ms > 0
                            ? timeline_useful_ttl_ms(self->max_hold_ms, self->grace_ms)
                            : CLOCK_NEVER;
    return useful_ms < (self->ttl_ms > 0 ? self->ttl_ms : default_ttl_ms) ? useful_ms
                                                                          : MAX(self->ttl_ms, 0);
}

baton_status supervision_check_grace(const supervision *self, int64_t default_ttl_ms)
{
    int64_t ttl_ms = self->ttl_ms > 0 ? self->ttl_ms : default_ttl_ms;
    if (ttl_ms == 0 || self->grace_ms <= timeline_longest_grace_ms(ttl_ms))
        return BATON_OK;
    return call_error(BATON_INVALID,
                      "--grace %s does not fit in a TTL of %s: the command must be dead before its "
                      "lease ends. Give at most %s, or raise %s to %s",
                      duration_format(self->grace_ms).text, duration_format(ttl_ms).text,
                      duration_format(timeline_longest_grace_ms(ttl_ms)).text,
                      self->ttl_ms > 0 ? "--ttl, and if need be the daemons' lease.ttl,"
                                       : "the daemons' lease.ttl",
                      duration_format(2 * self->grace_ms).text);
}

bool supervision_can_start(const supervision *self, baton_lock *lock)
{
    timeline time = {.lock = lock, .wanted_grace_ms = self->grace_ms, .hold_until_ms = CLOCK_NEVER};
    timeline_update(&time);
    return clock_now_ms() + time.margin_ms < time.deadlines.term_at_ms;
}

/* baton's side of one run. */
typedef struct {
    supervision *owner;
    const char *name;
    timeline time;
    int signals;
    sigset_t received;
    bool after_command; /* signals from now on cannot have reached it */
    guard_report report;
    descendants_sweep sweep; /* once baton does the guard's work */

    bool named_stopped, named_lockless;
    pid_t named_immune;
} oversight;

static void forward_signals(oversight *self)
{
    struct signalfd_siginfo signal;
    while (read(self->signals, &signal, sizeof signal) > 0) {
        sigaddset(&self->received, (int)signal.ssi_signo);
        if (self->after_command)
            sigaddset(&self->owner->late, (int)signal.ssi_signo);
        guard_send(&self->owner->guard, (guard_order){self->time.deadlines, (int)signal.ssi_signo,
                                                      (pid_t)signal.ssi_pid});
    }
    self->after_command = self->report.outlived;
}

static void announce(oversight *self)
{
    const guard_report *report = &self->report;
    if (report->stopped.count > 0 && !self->named_stopped)
        complain("%s: stopping what the command left in the background: %s%s", self->name,
                 report->stopped.text,
                 self->owner->plan.wait_children ? "" : "; --wait-children would let it finish");
    self->named_stopped = report->stopped.count > 0;
    if (report->immune.first != self->named_immune)
        complain("%s: cannot signal or stop %s; %s", self->name, report->immune.text,
                 self->time.lost ? "the lock cannot be renewed, and will pass on regardless"
                                 : "the lock is kept until that ends, while it can be renewed");
    self->named_immune = report->immune.first;
    if (report->immune.count > 0 && !report->final && !self->named_lockless && self->time.lock &&
        baton_lock_valid_ms(self->time.lock) == 0) {
        self->named_lockless = true;
        complain("%s: the lock has run out, and this goes on without it: %s", self->name,
                 report->immune.text);
    }
}

/* For when the guard is dead, or stopped. */
static void kill_the_tree(oversight *self)
{
    self->report = (guard_report){.exit_code = EXIT_SIGNAL_BASE + SIGKILL,
                                  .signal = SIGKILL,
                                  .interrupted = self->report.interrupted,
                                  .deadline_ms = self->report.deadline_ms};
    self->named_immune = 0;
    while (waitpid(-1, NULL, WNOHANG | __WALL) >= 0) {
        descendants_kill_round(&self->sweep, (spared_processes){0});
        self->report.immune = self->sweep.survivors;
        timeline_update(&self->time);
        announce(self);
        clock_sleep_us(1000 * self->sweep.pause_ms);
    }
}

static void await_final_report(oversight *self)
{
    timeline *time = &self->time;
    const guard *watcher = &self->owner->guard;
    int loss_fd = time->lock ? baton_lock_loss_fd(time->lock) : -1;
    while (!self->report.final) {
        struct pollfd fds[] = {{watcher->socket, POLLIN, 0},
                               {self->signals, POLLIN, 0},
                               {time->lost ? -1 : loss_fd, POLLIN, 0}};
        bool overdue = !self->report.killing && clock_now_ms() >= timeline_overdue_ms(time);
        poll(fds, COUNT_OF(fds), overdue ? 0 : (int)MAX(time->margin_ms / 2, 1));
        if (fds[0].revents ? !guard_read_report(watcher, &self->report) : overdue) {
            if (overdue && !self->report.interrupted) {
                self->report.interrupted = true;
                self->report.deadline_ms = time->deadlines.term_at_ms;
            }
            kill_the_tree(self);
            return;
        }
        timeline_update(time);
        forward_signals(self);
        guard_send(watcher, (guard_order){.deadlines = time->deadlines});
        announce(self);
    }
}

/* Children that die of a signal to the group are gone before the guard has heard of it. */
static void note_cut_wait(oversight *self)
{
    for (int number = 1; number < RELAY_SIGNALS; number++) {
        const sigset_t *heard = number == SIGTERM ? &self->received : &self->owner->late;
        if (sigismember(heard, number) && relay_asks_to_end(number))
            guard_report_cut(&self->report, number);
    }
}

/* A command that catches Ctrl-C and exits with 130 means the same as one that dies of it. */
static int fatal_signal_of(const oversight *self)
{
    const guard_report *report = &self->report;
    int number = report->exit_code == EXIT_SIGNAL_BASE + SIGINT ? SIGINT : report->signal;
    return number && sigismember(&self->received, number) ? number : 0;
}

run_ending supervision_run(supervision *self, baton_lock *lock, const char *name, uint64_t token,
                           const char *held)
{
    int64_t until_ms = self->max_hold_ms > 0 ? clock_now_ms() + self->max_hold_ms : CLOCK_NEVER;
    oversight run = {
        .owner = self,
        .name = name,
        .time = {.lock = lock, .wanted_grace_ms = self->grace_ms, .hold_until_ms = until_ms},
    };
    sigemptyset(&run.received);
    sigset_t forwarded = relay_signals();
    pthread_sigmask(SIG_BLOCK, &forwarded, NULL);
    run.signals = signalfd(-1, &forwarded, SFD_CLOEXEC | SFD_NONBLOCK);

    buffer variables = {0};
    buffer_printf(&variables, "BATON_LOCK=%s%cBATON_FENCE=%" PRIu64 "%cBATON_HELD=%s%c", name, 0,
                  token, 0, held, 0);
    timeline_update(&run.time);
    fflush(stdout);
    guard_launch(&self->guard, run.time.deadlines, buffer_text(&variables), variables.size);
    buffer_free(&variables);
    signal(SIGPIPE, SIG_IGN);

    await_final_report(&run);
    if (self->plan.wait_children && run.report.outlived)
        note_cut_wait(&run);
    if (run.signals >= 0)
        close(run.signals);
    lock_state state = {self->max_hold_ms, until_ms, lock && lock_was_broken(lock), NULL};
    if (lock && baton_lock_status(lock) != BATON_OK)
        state.loss = baton_last_error();
    self->fatal_signal = fatal_signal_of(&run);
    self->heeds_late_interrupt = !run.report.interrupted;
    return ending_explain(name, &run.report, &state);
}

bool supervision_is_hurried(void)
{
    sigset_t pending;
    sigpending(&pending);
    return sigismember(&pending, SIGINT) || sigismember(&pending, SIGTERM);
}

int supervision_release(baton_lock *lock, const char *name, const run_ending *ending)
{
    if (ending->interrupted)
        return EXIT_UNKNOWN; /* closing the client releases it, without waiting long */
    baton_status status = lock ? baton_lock_release(lock) : BATON_OK;
    if (status == BATON_LOST) {
        complain("%s: the lock was lost while the command ran (it exited with %d): %s", name,
                 ending->exit_code, baton_last_error());
        return EXIT_UNKNOWN;
    }
    if (status != BATON_OK)
        complain("%s: the lock could not be released, and will expire by itself: %s", name,
                 baton_last_error());
    return ending->exit_code;
}
