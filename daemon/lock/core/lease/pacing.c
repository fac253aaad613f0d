#include "daemon/lock/core/lease/pacing.h"

#include <stdbool.h>

#include "common/macros.h"

enum {
    SHORTEST_PAUSE_US = 200, /* a sleep is too coarse for less */
    LEAST_RELEASES = 2,      /* expected during a pause */
    AVERAGED_OVER = 32,
    LONGEST_SAMPLE_US = 4 * PACING_LONGEST_PAUSE_US,
    LONGEST_HOLD_US = 4000 * PACING_LONGEST_REST_MS,
};

static void blend(int64_t *average, int64_t sample, int64_t longest)
{
    *average += (MIN(sample, longest) - *average) / AVERAGED_OVER;
}

void pacing_note_release(pacing *self, int64_t granted_us, int64_t now_us)
{
    blend(&self->gap_us, now_us - self->released_us, LONGEST_SAMPLE_US);
    blend(&self->hold_us, now_us - granted_us, LONGEST_SAMPLE_US);
    blend(&self->long_hold_us, now_us - granted_us, LONGEST_HOLD_US);
    self->released_us = now_us;
}

int64_t pacing_pause_us(const pacing *self, int64_t now_us)
{
    int64_t pause_us = MIN(self->hold_us / 2, PACING_LONGEST_PAUSE_US);
    bool busy = now_us - self->released_us < pause_us && LEAST_RELEASES * self->gap_us <= pause_us;
    return busy && pause_us >= SHORTEST_PAUSE_US ? pause_us : 0;
}

int64_t pacing_rest_ms(const pacing *self, int64_t now_us)
{
    int64_t rest_ms = MIN(self->long_hold_us / 2000, PACING_LONGEST_REST_MS);
    bool busy = now_us - self->released_us < 1000 * rest_ms &&
                LEAST_RELEASES * self->gap_us <= PACING_LONGEST_PAUSE_US;
    return busy ? rest_ms : 0;
}
