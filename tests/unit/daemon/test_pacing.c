#include "daemon/lock/core/lease/pacing.h"

#include "common/macros.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

static void only_a_busy_daemon_with_unhurried_clients_pauses(void **state)
{
    (void)state;
    static const struct {
        int64_t gap_us, hold_us, quiet_us, least_us, most_us;
    } cases[] = {
        {100, 1000, 0, 450, 500}, /* half the hold */
        {100, 60000000, 0, PACING_LONGEST_PAUSE_US, PACING_LONGEST_PAUSE_US},
        {20, 100, 0, 0, 0},      /* clients that come straight back */
        {1000, 5000, 0, 0, 0},   /* too few releases */
        {100, 5000, 1000, 0, 0}, /* the rush is over */
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        pacing self = {0};
        int64_t now_us = 1000000000;
        for (int release = 0; release < 500; release++) {
            now_us += cases[i].gap_us;
            pacing_note_release(&self, now_us - cases[i].hold_us, now_us);
        }
        assert_in_range(pacing_pause_us(&self, now_us + cases[i].quiet_us), cases[i].least_us,
                        cases[i].most_us);
    }
}

static void a_partition_rests_for_at_most_half_a_hold_and_only_in_a_rush(void **state)
{
    (void)state;
    static const struct {
        int64_t gap_us, hold_us, quiet_us, rest_ms;
    } cases[] = {
        {100, 7000, 0, 3},     {100, 60000000, 0, PACING_LONGEST_REST_MS},
        {20, 1000, 0, 0},      {1000, 50000, 0, 0},
        {100, 50000, 9000, 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        pacing self = {0};
        int64_t now_us = 1000000000;
        for (int release = 0; release < 500; release++) {
            now_us += cases[i].gap_us;
            pacing_note_release(&self, now_us - cases[i].hold_us, now_us);
        }
        assert_int_equal(pacing_rest_ms(&self, now_us + cases[i].quiet_us), cases[i].rest_ms);
    }
}

static void a_first_release_makes_no_pause(void **state)
{
    (void)state;
    pacing self = {0};
    pacing_note_release(&self, 1000000, 9000000);
    assert_int_equal(pacing_pause_us(&self, 9000000), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_busy_daemon_with_unhurried_clients_pauses),
        cmocka_unit_test(a_partition_rests_for_at_most_half_a_hold_and_only_in_a_rush),
        cmocka_unit_test(a_first_release_makes_no_pause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
