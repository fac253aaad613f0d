/* The guard: a process between baton and the command, which kills the command's whole tree on time
 * even if baton itself is killed or stopped.
 *
 * baton keeps the lease and keeps moving the guard's deadlines. If it falls silent they arrive. */
#pragma once

#include "client/cli/run/transcript.h"
#include "client/cli/run/watch.h"
#include "common/failure.h"

typedef struct {
    char **command;
    bool wait_children;
    transcript *output; /* or NULL */
    /* In the guard, once the tree is dead, if baton was killed. May be NULL. */
    void (*abandoned)(void *context);
    void *context;
} guard_plan;

typedef struct {
    pid_t pid;
    int socket; /* readable when a report is there, or the guard has died */
} guard;

/* Before any thread starts. The guard then waits for guard_launch. */
bool guard_start(guard *self, const guard_plan *plan, failure *why) MUST_CHECK;
/* Runs the command. `variables` holds NAME=VALUE strings for it, each ended by a NUL. */
void guard_launch(const guard *self, guard_deadlines deadlines, const char *variables, size_t size);
void guard_send(const guard *self, guard_order order);
/* Once the socket is readable. False if the guard has died. */
bool guard_read_report(const guard *self, guard_report *out) MUST_CHECK;
/* Ends a guard that has made its final report, or was never launched. */
void guard_finish(guard *self);
