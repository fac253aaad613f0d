/* Counts durations in constant memory, to within 1%. Safe from any thread. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

enum { HISTOGRAM_STEP_BITS = 7, HISTOGRAM_DOUBLINGS = 32 };

typedef struct {
    atomic_uint_least64_t buckets[HISTOGRAM_DOUBLINGS << HISTOGRAM_STEP_BITS];
    atomic_int_least64_t longest_us;
} histogram;

void histogram_add(histogram *self, int64_t duration_us);
/* By nearest rank; 0 if it is empty. */
int64_t histogram_percentile_us(const histogram *self, unsigned percent);
