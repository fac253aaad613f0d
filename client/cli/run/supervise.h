/* What `run` and `cron` share: running a command for as long as its lock is safe. */
#pragma once

#include "client/cli/kit/verb.h"
#include "client/cli/run/ending.h"
#include "client/cli/run/guard.h"

typedef struct {
    /* From the options. */
    const char *shell_command;
    int64_t ttl_ms;      /* -1: the daemon's */
    int64_t max_hold_ms; /* -1: none */
    int64_t grace_ms;    /* -1: it follows from the TTL */
    guard_plan plan;     /* supervision_prepare fills in its command */

    char *shell[4];
    guard guard;
    int fatal_signal; /* that baton was sent, and the command died of */
    sigset_t late;    /* those that came after the command's end */
    bool heeds_late_interrupt;
} supervision;

#define SUPERVISION_START ((supervision){.ttl_ms = -1, .max_hold_ms = -1, .grace_ms = -1})

/* Rows for a verb's table of options. */
// clang-format off
#define SUPERVISION_OPTIONS(self)                                                                  \
    {"command", 'c', OPTION_TEXT, &(self)->shell_command, "TEXT",                                  \
     "run TEXT through the shell", 0, 0},                                                          \
    {"ttl", 0, OPTION_DURATION, &(self)->ttl_ms, "D",                                              \
     "how long the lock outlives a dead holder (the daemon's lease.ttl)", 0, 0},                   \
    {"max-hold", 0, OPTION_DURATION, &(self)->max_hold_ms, "D",                                    \
     "stop the command after D, and exit 75", 0, 0},                                               \
    {"grace", 0, OPTION_DURATION, &(self)->grace_ms, "D",                                          \
     "time from TERM to KILL, up to half the TTL (a sixth, at most 5s)", 0, 0},                    \
    {"wait-children", 0, OPTION_FLAG, &(self)->plan.wait_children, NULL,                           \
     "keep the lock until background children end, rather than stop them", 0, 0}
// clang-format on

/* Checks the options, starts the guard and then the client. If it fails, it has said why and set
 * the invocation's exit code; if not, the caller ends with supervision_finish. */
bool supervision_prepare(supervision *self, invocation *call) MUST_CHECK;
/* After the release. If baton was sent the signal that the command died of, has it die of that. */
void supervision_finish(supervision *self, invocation *call);

/* Whether the next two depend on the daemon's lease.ttl. They take 0 if that is not known. */
bool supervision_needs_default_ttl(const supervision *self);
/* For baton_lock_options. */
int64_t supervision_ttl_ms(const supervision *self, int64_t default_ttl_ms);
/* BATON_INVALID unless a lease of `default_ttl_ms`, or of --ttl, covers --grace. */
baton_status supervision_check_grace(const supervision *self, int64_t default_ttl_ms) MUST_CHECK;
/* False if the lease has so little left that the command would be stopped at once. */
bool supervision_can_start(const supervision *self, baton_lock *lock);

/* Runs the command until its whole tree has ended, and says so if any had to be stopped. `lock` is
 * NULL if an enclosing run holds every name. `held` is the command's BATON_HELD. From here on the
 * signals that are passed on stay blocked, so that none costs the run its record or its release. */
run_ending supervision_run(supervision *self, baton_lock *lock, const char *name, uint64_t token,
                           const char *held);
/* Whether baton has been sent INT or TERM since the command ended. */
bool supervision_is_hurried(void);

/* Releases the lock, and returns the exit code for the whole run. */
int supervision_release(baton_lock *lock, const char *name, const run_ending *ending);
