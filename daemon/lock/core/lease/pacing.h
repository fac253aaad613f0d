/* Whether to let operations pile up for a moment before sending them to Redis. No I/O.
 *
 * A busy daemon that reacts to each request at once spends its time, and Redis's, on wake-ups and
 * tiny scripts. A pause pays when several locks are released during it, and costs clients little
 * when they keep a lock at least twice as long anyway. Starts as {0}. */
#pragma once

#include <stdint.h>

enum { PACING_LONGEST_PAUSE_US = 800, PACING_LONGEST_REST_MS = 8 };

typedef struct {
    int64_t released_us;  /* the latest */
    int64_t gap_us;       /* between releases, as a moving average */
    int64_t hold_us;      /* from a grant to its release, likewise */
    int64_t long_hold_us; /* the same, of samples that are cut less short */
} pacing;

void pacing_note_release(pacing *self, int64_t granted_us, int64_t now_us);
/* 0 for no pause. */
int64_t pacing_pause_us(const pacing *self, int64_t now_us);
/* Several partitions each get a share of what one pause gathers, and pay for a whole script. So
 * each also rests after a batch, on the same terms, while the loop goes on. 0 for no rest. */
int64_t pacing_rest_ms(const pacing *self, int64_t now_us);
