#include "client/coordinator/bench/histogram.h"

#include "common/macros.h"

/* Durations below twice STEPS have a bucket each. Every later doubling has STEPS buckets. */
enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

void histogram_add(histogram *self, int64_t duration_us)
{
    size_t doublings = 0;
    while (duration_us >> doublings >= 2 * STEPS)
        doublings++;
    size_t bucket = doublings * STEPS + (size_t)(duration_us >> doublings);
    atomic_fetch_add_explicit(&self->buckets[MIN(bucket, COUNT_OF(self->buckets) - 1)], 1,
                              memory_order_relaxed);
    int_least64_t longest_us = self->longest_us;
    while (duration_us > longest_us &&
           !atomic_compare_exchange_weak(&self->longest_us, &longest_us, duration_us)) {
    }
}

int64_t histogram_percentile_us(const histogram *self, unsigned percent)
{
    uint64_t total = 0;
    for (size_t i = 0; i < COUNT_OF(self->buckets); i++)
        total += self->buckets[i];
    uint64_t rank = (total * percent + 99) / 100;
    size_t bucket = 0;
    for (uint64_t seen = self->buckets[0]; seen < rank;)
        seen += self->buckets[++bucket];
    size_t doublings = bucket < STEPS ? 0 : bucket / STEPS - 1;
    int64_t highest_us = (int64_t)((bucket - doublings * STEPS + 1) << doublings) - 1;
    return MIN(highest_us, self->longest_us);
}
