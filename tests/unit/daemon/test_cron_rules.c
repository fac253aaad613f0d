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
        cron_firing firing = {ARRIVED, GAP, cases[i].standby, cases[i].token, false, 0};
        cron_run latest = {
            .token = LATEST, .started_us = cases[i].started, .ended_us = cases[i].ended};
        assert_int_equal(cron_judge(&firing, &latest), cases[i].verdict);
        assert_int_equal(cron_judge(&firing, &(cron_run){0}), CRON_DUE);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_firing_is_judged_by_its_arrival)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
