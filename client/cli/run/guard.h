/* The guard: a process between baton and the command, which kills the command's whole tree on time
 * even if baton itself is killed or stopped.
 *
 * baton keeps the lease and keeps moving the guard's deadlines. If it falls silent they arrive. */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#include "common/failure.h"

typedef struct {
    int64_t term_at_ms; /* on clock_now_ms */
    int64_t kill_at_ms;
    int64_t grace_ms; /* the longest time from TERM to KILL */
} guard_deadlines;

typedef struct {
    int exit_code;
    bool interrupted; /* a deadline arrived before the command ended */
} guard_report;

typedef struct {
    pid_t pid;
    int socket; /* readable once the report is there, or the guard has died */
} guard;

/* Before any thread starts. The guard then waits for guard_launch. */
bool guard_start(guard *self, char **command, failure *why) MUST_CHECK;
/* Runs the command. `variables` holds NAME=VALUE strings for it, each ended by a NUL. */
void guard_launch(const guard *self, guard_deadlines deadlines, const char *variables, size_t size);
void guard_update(const guard *self, guard_deadlines deadlines);
/* Once the socket is readable. False if the guard died without a report. */
bool guard_read_report(const guard *self, guard_report *out) MUST_CHECK;
/* Ends a guard that has reported or was never launched. */
void guard_finish(guard *self);

/* The signals that are passed on to the command. */
sigset_t guard_forwarded_signals(void);
