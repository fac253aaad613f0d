/* Brings a run's output and its end to the record. */
#pragma once

#include <pthread.h>

#include "client/cli/run/supervise.h"

typedef struct {
    const invocation *call;
    const transcript *output; /* NULL unless it is kept */

    uint64_t token;
    int64_t mysql_ahead_us;
    int stop_fd; /* of the thread, or -1 */
    pthread_t thread;
} recorder;

/* From here on the output is stored now and then, so that some outlives even this host. */
void recorder_start(recorder *self, uint64_t token, int64_t mysql_ahead_us);
/* While the lock is still held, so that a standby never takes an ended run for a vanished one. It
 * tries for `patience_ms`, but once the lock has run out only for `late_patience_ms` more. */
void recorder_end(const recorder *self, baton_lock *lock, const run_ending *ending,
                  int64_t patience_ms, int64_t late_patience_ms);
void recorder_stop(recorder *self);

/* For guard_plan's `abandoned`: stores the output through a client of its own. */
void recorder_rescue_output(void *context);
