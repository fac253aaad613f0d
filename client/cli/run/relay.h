/* Which of the signals that baton and the guard receive the command has not had already.
 *
 * A signal does not say whether it was sent to one process, to its group, or to a whole service.
 * So a witness, which nobody has a reason to signal by itself, sits in the command's process group.
 * What it has had from the same sender, the command has had too. In doubt a signal is passed on:
 * twice is better than never. */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#include "client/cli/run/descendants.h"

enum { RELAY_SIGNALS = 32 };

typedef enum { RELAY_TO_BATON = 1, RELAY_TO_GUARD = 2 } relay_receiver;

typedef struct {
    unsigned receivers; /* 0: none */
    pid_t sender;
} relay_note;

typedef struct {
    pid_t witness; /* -1 if there is none */
    int socket;
    pid_t group;
    int64_t ask_at_ms;    /* about those that are `heard` */
    int64_t answer_by_ms; /* about those that are `asked`; 0 once it has come */
    relay_note heard[RELAY_SIGNALS], asked[RELAY_SIGNALS];
    /* By the witness. It explains one signal to each receiver, and `receivers` have had theirs. */
    relay_note seen[RELAY_SIGNALS];
    int64_t seen_until_ms[RELAY_SIGNALS];
} relay;

typedef struct {
    int number;
    signal_reach reach;
} relayed_signal;

/* The signals that are passed on to the command. */
sigset_t relay_signals(void);
/* HUP, INT, QUIT and TERM, unless the caller had baton ignore it, as nohup does. */
bool relay_asks_to_end(int signal);

/* In the guard, with all signals blocked, while it is in the command's process group. */
void relay_start(relay *self);
void relay_hear(relay *self, int number, pid_t sender, relay_receiver receiver);
/* Call it until it returns false: by relay_due_ms, and when the socket is readable. */
bool relay_next(relay *self, relayed_signal *out);
/* CLOCK_NEVER while no signal is undecided. */
int64_t relay_due_ms(const relay *self);
