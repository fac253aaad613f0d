/* What `run` and `cron` share: running a command for as long as its lock is safe. */
#pragma once

#include "client/cli/kit/verb.h"
#include "client/cli/run/guard.h"
#include "common/buffer.h"

typedef struct {
    /* From the options. */
    const char *shell_command;
    int64_t ttl_ms;      /* -1: the daemon's */
    int64_t max_hold_ms; /* -1: none */

    char *shell[4];
    char **command;
    guard guard;
} supervision;

#define SUPERVISION_START                                                                          \
    {                                                                                              \
        .ttl_ms = -1, .max_hold_ms = -1                                                            \
    }

/* Rows for a verb's table of options. */
#define SUPERVISION_OPTIONS(self)                                                                  \
    {"command", 'c', OPTION_TEXT, &(self)->shell_command, "TEXT", "run TEXT through the shell",    \
     0,         0},                                                                                \
        {"ttl",                                                                                    \
         0,                                                                                        \
         OPTION_DURATION,                                                                          \
         &(self)->ttl_ms,                                                                          \
         "D",                                                                                      \
         "how long the lock outlives a dead holder (the daemon's lease.ttl)",                      \
         0,                                                                                        \
         0},                                                                                       \
    {                                                                                              \
        "max-hold", 0, OPTION_DURATION, &(self)->max_hold_ms, "D",                                 \
            "stop the command after D, and exit 75", 0, 0                                          \
    }

/* Checks the options, starts the guard and then the client. If it fails, it has said why and set
 * the invocation's exit code; if not, the caller ends with supervision_finish. */
bool supervision_prepare(supervision *self, invocation *call) MUST_CHECK;
void supervision_finish(supervision *self);

baton_lock_options supervision_lock_options(const supervision *self);

/* Runs the command until its whole tree has ended, and says so if it had to be stopped. `lock` is
 * NULL if an enclosing run holds every name. `held` is the command's BATON_HELD. */
guard_report supervision_run(supervision *self, baton_lock *lock, const char *name, uint64_t token,
                             const char *held);

/* Releases the lock, and returns the exit code for the whole run. */
int supervision_release(baton_lock *lock, const char *name, guard_report report);
