#include "daemon/cron/rules.h"

#include "common/macros.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static void each_firing_is_judged_by_its_arrival(void **state)
{
    (void)state;
    enum { ARRIVED = 1000, GAP = 30, LATEST = 5 };
    static const struct {
        int64_t started, ended, token;
        bool standby;
        cron_verdict verdict;
    } cases[] = {
        {970, 971, 0, false, CRON_DUE},       /* exactly one gap ago */
        {971, 972, 0, false, CRON_COVERED},   /* recent */
        {971, 972, 6, true, CRON_COVERED},    /* it ended, so a standby stays out too */
        {900, 1001, 6, false, CRON_COVERED},  /* it was running when this one fired */
        {2000, 2001, 6, false, CRON_COVERED}, /* it ran while this one waited */
        {990, 0, 6, false, CRON_COVERED},     /* recent, and vanished */
        {990, 0, 6, true, CRON_DUE},          /* which is what a standby is for */
        {900, 0, 6, false, CRON_DUE},
        {900, 0, 4, true, CRON_STALE},
        {900, 901, 4, false, CRON_STALE},
        {1000, 0, LATEST, false, CRON_STARTED}, /* the same start, sent twice */
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cron_firing firing = {5000, ARRIVED, GAP, cases[i].standby, cases[i].token, false, 0};
        cron_run latest = {
            .token = LATEST, .started_us = cases[i].started, .ended_us = cases[i].ended};
        assert_int_equal(cron_judge(&firing, &latest), cases[i].verdict);
        assert_int_equal(cron_judge(&firing, &(cron_run){0}), CRON_DUE);
    }
}

enum { S = 1000000 };

static cron_firing firing_at(int64_t arrived_s, int64_t now_s)
{
    return (cron_firing){.now_us = now_s * S, .arrived_us = arrived_s * S, .min_gap_us = 30 * S};
}

/* Whatever an outage did to the first run: its own firings are covered, and the next are not. */
static void a_late_run_counts_as_if_it_had_been_on_time(void **state)
{
    (void)state;
    enum { FIRED = 1000, PERIOD = 60 };
    unsigned short seed[3] = {15, 0, 0};
    for (int round = 0; round < 10000; round++) {
        int64_t late = nrand48(seed) % 300;
        int64_t took = nrand48(seed) % 120;
        int64_t skew = nrand48(seed) % 59 - 29;
        int64_t now = FIRED + late + took + PERIOD + nrand48(seed) % 300;
        cron_run run = {.token = 1,
                        .started_us = (FIRED + late) * S,
                        .late_us = late * S,
                        .ended_us = (FIRED + late + took) * S};
        cron_firing same = firing_at(FIRED + skew, now);
        cron_firing next = firing_at(FIRED + PERIOD, now);
        assert_int_equal(cron_judge(&same, &run), CRON_COVERED);
        assert_int_equal(cron_judge(&next, &run), took > PERIOD ? CRON_COVERED : CRON_DUE);
        next.now_us = next.arrived_us + S;
        assert_int_equal(cron_overtime_us(&next, &run), MAX(late - 1, 0) * S);
    }
}

static void only_a_time_well_in_the_future_is_disregarded(void **state)
{
    (void)state;
    static const struct {
        int64_t started, ended;
        cron_verdict verdict;
    } cases[] = {
        {1005, 1005, CRON_COVERED}, {1006, 1007, CRON_DUE},    {1006, 0, CRON_DUE},
        {900, 1006, CRON_DUE},      {990, 1006, CRON_COVERED}, {2000, 990, CRON_DUE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cron_firing firing = firing_at(1000, 1000);
        cron_run run = {
            .token = 1, .started_us = cases[i].started * S, .ended_us = cases[i].ended * S};
        assert_int_equal(cron_judge(&firing, &run), cases[i].verdict);
    }
}

static void a_job_is_overdue_a_tenth_past_its_period(void **state)
{
    (void)state;
    static const struct {
        int64_t every, started, ended, last_well; /* the success was at 1000 */
    } cases[] = {
        {100, 990, 1000, 1110},  {86400, 990, 1000, 1000 + 86400 + 3600}, /* an hour at most */
        {100, 1090, 1095, 1110}, /* a failure changes nothing */
        {100, 1090, 0, 1190},    /* a run that began in time gets its period */
        {100, 1111, 0, 1110},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cron_run run = {.every_ms = cases[i].every * 1000,
                        .well_since_us = INT64_C(1000) * S,
                        .started_us = cases[i].started * S,
                        .ended_us = cases[i].ended * S};
        assert_false(cron_is_overdue(&run, cases[i].last_well * S));
        assert_true(cron_is_overdue(&run, cases[i].last_well * S + 1));
    }
    assert_false(cron_is_overdue(&(cron_run){0}, INT64_MAX));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_firing_is_judged_by_its_arrival),
        cmocka_unit_test(a_late_run_counts_as_if_it_had_been_on_time),
        cmocka_unit_test(only_a_time_well_in_the_future_is_disregarded),
        cmocka_unit_test(a_job_is_overdue_a_tenth_past_its_period),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
