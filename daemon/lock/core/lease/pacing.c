#include "daemon/lock/core/lease/pacing.h"

#include <stdbool.h>

#include "common/macros.h"

enum {
    SHORTEST_PAUSE_US = 200, /* a sleep is too coarse for less */
    LEAST_RELEASES = 2,      /* expected during a pause */
    AVERAGED_OVER = 32,
    LONGEST_SAMPLE_US = 4 * PACING_LONGEST_PAUSE_US,
};

static void blend(int64_t *average, int64_t sample)
{
    *average += (MIN(sample, LONGEST_SAMPLE_US) - *average) / AVERAGED_OVER;
}

void pacing_note_release(pacing *self, int64_t granted_us, int64_t now_us)
{
    blend(&self->gap_us, now_us - self->released_us);
    blend(&self->hold_us, now_us - granted_us);
    self->released_us = now_us;
}

int64_t pacing_pause_us(const pacing *self, int64_t now_us)
{
    int64_t pause_us = MIN(self->hold_us / 2, PACING_LONGEST_PAUSE_US);
    bool busy = now_us - self->released_us < pause_us && LEAST_RELEASES * self->gap_us <= pause_us;
    return busy && pause_us >= SHORTEST_PAUSE_US ? pause_us : 0;
}
