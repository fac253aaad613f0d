/* How a run ended, for its exit code, its message and its record. */
#pragma once

#include "client/cli/run/watch.h"
#include "common/failure.h"

typedef struct {
    int exit_code;      /* the command's, unless that is 0 and its output was lost */
    int signal;         /* that it died of, or 0 */
    bool interrupted;   /* it was stopped for the lock's sake */
    const char *reason; /* one of the words in docs/cron.md */
    failure detail;
} run_ending;

/* Why the lock would stop a command. */
typedef struct {
    int64_t max_hold_ms;
    int64_t hold_until_ms;
    bool broken;
    const char *loss; /* as a sentence; NULL if the lease is only running out */
} lock_state;

/* Also says on standard error whatever the exit code alone would hide. */
run_ending ending_explain(const char *name, const guard_report *report, const lock_state *lock);
