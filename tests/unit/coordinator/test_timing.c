#include "client/coordinator/base/statistics.h"
#include "client/coordinator/compare/timeline.h"
#include "client/coordinator/compare/timing.h"
#include "tests/unit/coordinator/planted.h"

#define assert_near(actual, expected)                                                              \
    assert_true((actual) + 1e-6 > (expected) && (actual) < (expected) + 1e-6)

static void latencies_are_ranked(void **state)
{
    (void)state;
    history events = serial_history(200, 1, 200, 1);
    timing times = timing_of(&events);
    assert_near(times.total_ms, 200);
    assert_near(times.p50_ms, 100);
    assert_near(times.p99_ms, 198);
    assert_near(times.stall_ms, 1);
    assert_int_equal(times.overlaps, 0);
    history_free(&events);
}

static void a_long_holder_overlaps_those_on_its_own_account_only(void **state)
{
    (void)state;
    history events = serial_history(10, 2, 100, 1);
    events.operations[0].sections->released_us = START_US + 100 * TURN_US;
    assert_int_equal(timing_of(&events).overlaps, 4);
    history_free(&events);
}

static void the_jobs_of_one_batch_are_one_holder(void **state)
{
    (void)state;
    history events = serial_history(4, 1, 100, 1);
    *events.operations[2].sections = *events.operations[0].sections;
    assert_int_equal(timing_of(&events).overlaps, 0);
    *events.operations[1].sections = *events.operations[0].sections; /* on the other instance */
    assert_int_equal(timing_of(&events).overlaps, 1);
    history_free(&events);
}

static void a_stall_needs_a_running_instance_with_a_job_waiting(void **state)
{
    (void)state;
    history events = serial_history(4, 1, 100, 1);
    events.operations[2].answered_us = START_US + 504 * TURN_US;
    assert_near(timing_of(&events).stall_ms, 500);
    events.operations[2].sent_us = START_US + 404 * TURN_US;
    assert_near(timing_of(&events).stall_ms, 100);
    events.fault.kind = FAULT_PAUSE;
    assert_near(timing_of(&events).stall_ms, 2);
    history_free(&events);
}

static void another_hosts_clock_is_aligned_but_proves_no_overlap(void **state)
{
    (void)state;
    history events = serial_history(2, 1, 100, 1);
    history_align(&events);
    assert_true(events.one_clock);
    operation *remote = &events.operations[1];
    remote->received_us += 7000000;
    remote->sections->locked_us += 7000000;
    history_align(&events);
    assert_int_equal(remote->sections->locked_us, START_US + TURN_US + 90);
    assert_int_equal(timing_of(&events).overlaps, -1);
    history_free(&events);
}

static void a_sampled_timeline_keeps_the_rare_violation(void **state)
{
    (void)state;
    history events = serial_history(2000, 1, 2000, 1);
    events.operations[1233].implicated = true;
    timeline picture = timeline_of(&events);
    assert_true(picture.left_out > 0);
    assert_int_equal(picture.count + picture.left_out, 2000);
    assert_int_equal(picture.spans[picture.count - 1].kind, SPAN_VIOLATION);
    assert_int_equal(picture.spans[picture.count - 1].worker, 1233);
    timeline_free(&picture);
    history_free(&events);
}

static void spread_and_fairness(void **state)
{
    (void)state;
    spread values = spread_of((double[]){9, 1, 4, 2}, 4);
    assert_near(values.median, 3);
    assert_near(values.least, 1);
    assert_near(values.most, 9);
    assert_near(fairness_of((double[]){5, 5, 5, 5}, 4), 1);
    assert_near(fairness_of((double[]){20, 0, 0, 0}, 4), 0.25);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(latencies_are_ranked),
        cmocka_unit_test(a_long_holder_overlaps_those_on_its_own_account_only),
        cmocka_unit_test(the_jobs_of_one_batch_are_one_holder),
        cmocka_unit_test(a_stall_needs_a_running_instance_with_a_job_waiting),
        cmocka_unit_test(another_hosts_clock_is_aligned_but_proves_no_overlap),
        cmocka_unit_test(a_sampled_timeline_keeps_the_rare_violation),
        cmocka_unit_test(spread_and_fairness),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
