/* What both ends know about cron jobs. No I/O, no clock. */
#pragma once

#include <baton.pb-c.h>
#include <inttypes.h>
#include <stdbool.h>

/* The label of the locks that `baton cron` takes. */
#define CRON_LOCK_LABEL "baton cron"
/* The value, with its token, under which a runner queues for its own lock once its command has
 * ended. That shows through Redis what it cannot yet tell MySQL. */
#define CRON_ENDED_VALUE "recording the end of %" PRIu64

enum {
    CRON_OUTPUT_BYTES = 65536,
    CRON_REASON_BYTES = 32,
    CRON_SKIP_REASONS = BATON__SKIP_REASON__SKIP_BUSY + 1,
    /* A clock that is set back by less than this must not let a job run twice. */
    CRON_CLOCK_SLACK_S = 5,
    /* How long a firing waits for the lock before it looks for another host's row again. */
    CRON_LOOK_AGAIN_MS = 250,
    /* After an outage, how long a firing waits for a runner to record an end that it could not. */
    CRON_CATCH_UP_MS = 5000,
};

/* Whether the run with this token says, by waiting for its own lock, that it has ended. */
bool cron_has_ended(const Baton__LockState *page, uint64_t token);
/* For a firing that names none. `every_ms` is 0 or less without a period. */
int64_t cron_default_gap_ms(int64_t every_ms);

/* Such a time was written while MySQL's clock was wrong, and says nothing about when it was. */
static inline bool cron_is_future(int64_t time_us, int64_t now_us)
{
    return time_us - INT64_C(1000000) * CRON_CLOCK_SLACK_S > now_us;
}

static inline const char *cron_skip_name(size_t reason)
{
    static const char *const names[CRON_SKIP_REASONS] = {"gap", "running", "busy"};
    return names[reason];
}
