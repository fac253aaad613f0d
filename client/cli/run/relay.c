#include "client/cli/run/relay.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/macros.h"

enum {
    /* systemd and timeout(1) signal one process after another. */
    GATHER_MS = 50,
    ANSWER_MS = 1000,
    REMEMBER_MS = 2000,
    NOBODY = -1,
    SEVERAL = -2,
};

sigset_t relay_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&set, numbers[i]);
    return set;
}

bool relay_asks_to_end(int signal)
{
    struct sigaction action;
    return (signal == SIGHUP || signal == SIGINT || signal == SIGQUIT || signal == SIGTERM) &&
           sigaction(signal, NULL, &action) == 0 && action.sa_handler != SIG_IGN;
}

/* Its signals stay pending until it is asked, so the answer does not depend on when it runs. */
static _Noreturn void bear_witness(int socket)
{
    sigset_t watched = relay_signals();
    char question = 0;
    while (recv(socket, &question, 1, 0) > 0) {
        pid_t senders[RELAY_SIGNALS];
        for (size_t i = 0; i < RELAY_SIGNALS; i++)
            senders[i] = NOBODY;
        siginfo_t signal;
        while (sigtimedwait(&watched, &signal, &(struct timespec){0}) > 0)
            senders[signal.si_signo] = signal.si_pid;
        send(socket, senders, sizeof senders, MSG_NOSIGNAL);
    }
    _exit(0);
}

void relay_start(relay *self)
{
    *self = (relay){.witness = -1, .socket = -1, .group = getpgrp(), .ask_at_ms = CLOCK_NEVER};
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return;
    self->witness = descendants_fork_helper(WITNESS_NAME);
    if (self->witness == 0)
        bear_witness(ends[1]);
    close(ends[1]);
    self->socket = ends[0];
}

void relay_hear(relay *self, int number, pid_t sender, relay_receiver receiver)
{
    relay_note *note = &self->heard[number];
    note->sender = note->receivers && note->sender != sender ? SEVERAL : sender;
    note->receivers |= receiver;
    self->ask_at_ms = MIN(self->ask_at_ms, clock_now_ms() + GATHER_MS);
}

static void take_answers(relay *self, int64_t now_ms)
{
    pid_t senders[RELAY_SIGNALS];
    ssize_t size = -1;
    while (self->socket >= 0 &&
           (size = recv(self->socket, senders, sizeof senders, MSG_DONTWAIT)) > 0) {
        for (size_t i = 0; i < RELAY_SIGNALS; i++) {
            if (senders[i] == NOBODY)
                continue;
            self->seen[i] = (relay_note){0, senders[i]};
            self->seen_until_ms[i] = now_ms + REMEMBER_MS;
        }
        self->answer_by_ms = 0;
    }
    if (self->socket >= 0 && (size == 0 || errno != EAGAIN)) {
        close(self->socket);
        self->socket = -1;
    }
    if (self->socket < 0 || now_ms >= self->answer_by_ms)
        self->answer_by_ms = 0;
}

static relayed_signal decide(relay *self, int number, int64_t now_ms)
{
    relay_note *asked = &self->asked[number];
    relay_note *seen = &self->seen[number];
    relayed_signal result = {.number = number};
    if (now_ms < self->seen_until_ms[number] && seen->sender == asked->sender &&
        !(seen->receivers & asked->receivers)) {
        seen->receivers |= asked->receivers;
        /* The guard is outside the group. A supervisor that reaches it signals every process, but
         * anyone else may have picked them by their program, as start-stop-daemon does. */
        if (!(seen->receivers & RELAY_TO_GUARD))
            result.reach = (signal_reach){REACHED_GROUP, self->group};
        else if (process_is_supervisor(seen->sender))
            result.reach.extent = REACHED_ALL;
    }
    asked->receivers = 0;
    return result;
}

bool relay_next(relay *self, relayed_signal *out)
{
    int64_t now_ms = clock_now_ms();
    take_answers(self, now_ms);
    if (self->answer_by_ms != 0)
        return false;
    for (int number = 1; number < RELAY_SIGNALS; number++) {
        if (self->asked[number].receivers) {
            *out = decide(self, number, now_ms);
            return true;
        }
    }
    if (now_ms >= self->ask_at_ms) {
        memcpy(self->asked, self->heard, sizeof self->asked);
        memset(self->heard, 0, sizeof self->heard);
        self->ask_at_ms = CLOCK_NEVER;
        bool sent = send(self->socket, "?", 1, MSG_NOSIGNAL | MSG_DONTWAIT) == 1;
        self->answer_by_ms = sent ? now_ms + ANSWER_MS : now_ms;
    }
    return false;
}

int64_t relay_due_ms(const relay *self)
{
    return self->answer_by_ms != 0 ? self->answer_by_ms : self->ask_at_ms;
}
