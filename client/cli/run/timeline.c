#include "client/cli/run/timeline.h"

#include "client/lib/call.h"
#include "client/lib/lock.h"
#include "common/clock.h"
#include "common/duration.h"

enum {
    LONGEST_GRACE_MS = 5000,
    LONGEST_MARGIN_MS = 500,
    /* The lease has vanished from Redis, so the lock may have another holder already. */
    VANISHED_GRACE_MS = 200,
    GUARD_PATIENCE_MS = 2000,
};

int64_t timeline_longest_grace_ms(int64_t ttl_ms)
{
    return ttl_ms / 2;
}

int64_t timeline_useful_ttl_ms(int64_t max_hold_ms, int64_t wanted_grace_ms)
{
    int64_t to_stop_ms = MIN(MAX(max_hold_ms / 2, 1000), LONGEST_GRACE_MS + 4 * LONGEST_MARGIN_MS);
    return MAX(max_hold_ms + to_stop_ms, 6 * wanted_grace_ms);
}

void timeline_update(timeline *self)
{
    guard_deadlines *deadlines = &self->deadlines;
    /* It changes when the lease moves to a daemon that allows less. */
    int64_t ttl_ms = self->lock ? lock_ttl_ms(self->lock) : DURATION_MAX_MS;
    self->margin_ms = MIN(ttl_ms / 20, LONGEST_MARGIN_MS);
    deadlines->grace_ms = self->wanted_grace_ms >= 0
                              ? MIN(self->wanted_grace_ms, timeline_longest_grace_ms(ttl_ms))
                              : MIN(ttl_ms / 6, LONGEST_GRACE_MS);
    int64_t now_ms = clock_now_ms();
    int64_t valid_ms = self->lock ? baton_lock_valid_ms(self->lock) : DURATION_MAX_MS;
    if (valid_ms > 0)
        deadlines->kill_at_ms = now_ms + valid_ms - self->margin_ms;
    else
        deadlines->kill_at_ms = MIN(deadlines->kill_at_ms, now_ms + VANISHED_GRACE_MS);
    self->lost = self->lock && baton_lock_status(self->lock) != BATON_OK;
    deadlines->term_at_ms =
        self->lost ? 0 : MIN(deadlines->kill_at_ms - deadlines->grace_ms, self->hold_until_ms);
}

int64_t timeline_overdue_ms(const timeline *self)
{
    int64_t lease_ms = self->deadlines.kill_at_ms + self->margin_ms / 2;
    if (self->hold_until_ms == CLOCK_NEVER)
        return lease_ms;
    return MIN(lease_ms, self->hold_until_ms + self->deadlines.grace_ms + GUARD_PATIENCE_MS);
}
