/*     the last renewal            TERM           KILL      validity ends
 *     |-----------------------------|--------------|-----------|
 *                                    grace: ttl/6   margin: ttl/20
 */
#include "client/cli/run/supervise.h"

#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/cli/run/descendants.h"
#include "client/lib/call.h"
#include "common/clock.h"
#include "common/duration.h"
#include "common/name.h"
#include "proto/lease_timing.h"

enum {
    LONGEST_GRACE_MS = 5000,
    LONGEST_MARGIN_MS = 500,
    /* The lease has vanished from Redis, so the lock may have another holder already. */
    VANISHED_GRACE_MS = 200,
};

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
    return true;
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
    self->command = self->shell_command ? self->shell : call->command;
    if (!guard_start(&self->guard, self->command, &why)) {
        call->exit_code = invocation_fail(call, EXIT_SYSTEM, "%s", why.text);
        return false;
    }
    if (!invocation_connect(call))
        supervision_finish(self);
    return call->client != NULL;
}

void supervision_finish(supervision *self)
{
    guard_finish(&self->guard);
}

baton_lock_options supervision_lock_options(const supervision *self)
{
    /* The command gets all of --max-hold, so the lease must outlast it by the time to stop in. */
    int64_t to_stop_ms =
        MIN(MAX(self->max_hold_ms / 2, 1000), LONGEST_GRACE_MS + 4 * LONGEST_MARGIN_MS);
    return (baton_lock_options){
        .size = sizeof(baton_lock_options),
        .ttl_ms = MAX(self->ttl_ms, 0),
        .max_hold_ms = self->max_hold_ms > 0 ? self->max_hold_ms + to_stop_ms : 0,
    };
}

typedef struct {
    baton_lock *lock;
    int64_t ttl_ms;
    int64_t margin_ms;
    int64_t hold_until_ms;
    guard_deadlines deadlines;
    bool lost;
} timeline;

static void update(timeline *self)
{
    guard_deadlines *deadlines = &self->deadlines;
    if (self->lock) /* it changes when the lease moves to a daemon that allows less */
        self->ttl_ms = lock_ttl_ms(self->lock);
    self->margin_ms = MIN(self->ttl_ms / 20, LONGEST_MARGIN_MS);
    deadlines->grace_ms = MIN(self->ttl_ms / 6, LONGEST_GRACE_MS);
    int64_t now_ms = clock_now_ms();
    int64_t valid_ms = self->lock ? baton_lock_valid_ms(self->lock) : DURATION_MAX_MS;
    if (valid_ms > 0)
        deadlines->kill_at_ms = now_ms + valid_ms - self->margin_ms;
    else
        deadlines->kill_at_ms = MIN(deadlines->kill_at_ms, now_ms + VANISHED_GRACE_MS);
    self->lost = self->lock && baton_lock_status(self->lock) != BATON_OK;
    deadlines->term_at_ms =
        self->lost ? 0 : MIN(deadlines->kill_at_ms - deadlines->grace_ms, self->hold_until_ms);
}

static void forward_signals(int signals, pid_t guard_pid)
{
    struct signalfd_siginfo signal;
    while (read(signals, &signal, sizeof signal) > 0) {
        /* The terminal sends Ctrl-C to the command itself. A hang-up may reach only us. */
        if (signal.ssi_code != SI_KERNEL || signal.ssi_signo == SIGHUP)
            kill(guard_pid, (int)signal.ssi_signo);
    }
}

static guard_report await_report(const guard *watcher, timeline *time, int signals)
{
    int loss_fd = time->lock ? baton_lock_loss_fd(time->lock) : -1;
    for (;;) {
        struct pollfd fds[] = {{watcher->socket, POLLIN, 0},
                               {signals, POLLIN, 0},
                               {time->lost ? -1 : loss_fd, POLLIN, 0}};
        bool overdue = clock_now_ms() >= time->deadlines.kill_at_ms + time->margin_ms / 2;
        poll(fds, COUNT_OF(fds), overdue ? 0 : (int)MAX(time->margin_ms / 2, 1));
        guard_report report = {EXIT_SIGNAL_BASE + SIGKILL, overdue};
        if (fds[0].revents && guard_read_report(watcher, &report))
            return report;
        if (fds[0].revents || overdue) { /* the guard is dead, or stopped: do its work */
            descendants_kill();
            return report;
        }
        forward_signals(signals, watcher->pid);
        update(time);
        guard_update(watcher, time->deadlines);
    }
}

static void explain_stop(const supervision *self, const timeline *time, const char *name)
{
    if (clock_now_ms() >= time->hold_until_ms)
        complain("'%s' was held for its --max-hold of %s, so the command was stopped", name,
                 duration_format(self->max_hold_ms).text);
    else if (time->lock && baton_lock_status(time->lock) != BATON_OK)
        complain("%s: %s; the command was stopped", name, baton_last_error());
    else
        complain("%s: the lock was lost: it could not be renewed in time; the command was stopped",
                 name);
}

guard_report supervision_run(supervision *self, baton_lock *lock, const char *name, uint64_t token,
                             const char *held)
{
    timeline time = {
        .lock = lock,
        .ttl_ms = MAX(self->max_hold_ms, 6000),
        .hold_until_ms = self->max_hold_ms > 0 ? clock_now_ms() + self->max_hold_ms : CLOCK_NEVER,
    };
    /* They stay blocked: a signal after the command's end must not cost its record or the release.
     */
    sigset_t forwarded = guard_forwarded_signals();
    pthread_sigmask(SIG_BLOCK, &forwarded, NULL);
    int signals = signalfd(-1, &forwarded, SFD_CLOEXEC | SFD_NONBLOCK);

    buffer variables = {0};
    buffer_printf(&variables, "BATON_LOCK=%s%cBATON_FENCE=%" PRIu64 "%cBATON_HELD=%s%c", name, 0,
                  token, 0, held, 0);
    update(&time);
    fflush(stdout);
    guard_launch(&self->guard, time.deadlines, buffer_text(&variables), variables.size);
    buffer_free(&variables);

    guard_report report = await_report(&self->guard, &time, signals);
    if (signals >= 0)
        close(signals);
    signal(SIGPIPE, SIG_IGN);
    if (report.interrupted)
        explain_stop(self, &time, name);
    return report;
}

int supervision_release(baton_lock *lock, const char *name, guard_report report)
{
    if (report.interrupted)
        return EXIT_UNKNOWN; /* closing the client releases it, without waiting long */
    baton_status status = lock ? baton_lock_release(lock) : BATON_OK;
    if (status == BATON_LOST) {
        complain("%s: the lock was lost while the command ran (it exited with %d): %s", name,
                 report.exit_code, baton_last_error());
        return EXIT_UNKNOWN;
    }
    if (status != BATON_OK)
        complain("%s: the lock could not be released, and will expire by itself: %s", name,
                 baton_last_error());
    return report.exit_code;
}
