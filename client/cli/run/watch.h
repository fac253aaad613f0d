/* The guard's work while the command's tree lives, and what it and baton tell each other.
 *
 * It never waits for anything but its next deadline. So it prints nothing while baton can. */
#pragma once

#include "client/cli/run/descendants.h"
#include "client/cli/run/relay.h"
#include "client/cli/run/transcript.h"

typedef struct {
    int64_t term_at_ms; /* on clock_now_ms */
    int64_t kill_at_ms;
    int64_t grace_ms; /* the longest time from TERM to KILL */
} guard_deadlines;

typedef struct {
    guard_deadlines deadlines;
    int signal; /* that baton has received, or 0 */
    pid_t sender;
} guard_order;

/* Sent whenever there is something to say, and at the end. */
typedef struct {
    bool final;
    int exit_code;
    int signal;       /* that ended the command, or the wait for its children; or 0 */
    bool interrupted; /* a deadline arrived before the command ended */
    int64_t deadline_ms;
    bool outlived;         /* the command has ended, and left children */
    bool killing;          /* KILL has been sent to all that can have it */
    process_roll stopped;  /* what the command left in the background */
    process_roll immune;   /* what could not be signalled or killed */
    int undelivered_errno; /* why some output was lost */
} guard_report;

/* `signal` has cut short what was left of the work, so that a status of 0 would be false. */
void guard_report_cut(guard_report *self, int signal);

typedef struct {
    int socket;    /* -1 once baton has gone */
    int signals;   /* a signalfd */
    pid_t command; /* 0 once it has ended */
    bool wait_children;
    guard_deadlines deadlines;
    relay relay;
    copier copier;
    guard_report report;

    int64_t settled_at_ms; /* when what the command has left is stopped */
    int64_t grace_ends_ms; /* CLOCK_NEVER until TERM is sent */
    int ending_signal;     /* it ends a wait for children */
    int doubtful_signal;   /* it does so if the command goes on to fail */
    signal_reach termed;   /* whom a TERM from outside has reached */
    descendants_sweep sweep;
    int64_t heard_ms; /* from baton */
    bool complained;
} watch;

watch watch_start(int socket, bool wait_children);
/* Returns once the whole tree is dead, and its output has been passed on or given up. */
void watch_over(watch *self);
