#include "client/coordinator/bench/histogram.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

static void percentiles_are_within_one_percent_at_every_scale(void **state)
{
    (void)state;
    for (int64_t unit_us = 1; unit_us <= 10000000; unit_us *= 10) {
        histogram counts = {0};
        assert_int_equal(histogram_percentile_us(&counts, 50), 0);
        for (int64_t i = 1; i <= 100; i++)
            histogram_add(&counts, i * unit_us);
        for (unsigned percent = 1; percent <= 100; percent++) {
            int64_t exact_us = percent * unit_us;
            assert_in_range(histogram_percentile_us(&counts, percent), exact_us,
                            exact_us + exact_us / 100);
        }
        assert_int_equal(counts.longest_us, 100 * unit_us);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(percentiles_are_within_one_percent_at_every_scale),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
