#include "daemon/store/sql/redial.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

enum { BAN = 100, MINUTE_MS = 60000, HOUR_MS = 60 * MINUTE_MS };

static int attempts_within(int64_t period_ms, db_dial_end end)
{
    redial self = {0};
    int count = 0;
    for (int64_t now_ms = 0; now_ms < period_ms; count++) {
        now_ms += end == DIAL_SILENT ? redial_login_ms(&self) : 0;
        now_ms += redial_after(&self, end);
    }
    return count;
}

static void broken_handshakes_bring_no_ban_in_a_month(void **state)
{
    (void)state;
    assert_in_range(attempts_within(11000, DIAL_BROKEN), 1, 6);
    assert_in_range(attempts_within((int64_t)31 * 24 * HOUR_MS, DIAL_BROKEN), 1, BAN - 1);
}

static void a_server_that_stands_still_for_most_of_an_hour_bans_nobody(void **state)
{
    (void)state;
    assert_in_range(attempts_within((int64_t)50 * MINUTE_MS, DIAL_SILENT), 1, BAN - 1);
}

static void a_server_that_is_down_is_tried_soon_whatever_came_before(void **state)
{
    (void)state;
    redial self = {0};
    for (int i = 0; i < 1000; i++) {
        redial_after(&self, i % 2 ? DIAL_BROKEN : DIAL_SILENT);
        assert_int_equal(redial_after(&self, DIAL_REFUSED), REDIAL_SOON_MS);
        assert_int_equal(redial_after(&self, DIAL_UNREACHABLE), REDIAL_SOON_MS);
        assert_int_equal(redial_login_ms(&self), 1000);
    }
    assert_true(redial_after(&self, DIAL_BROKEN) >= HOUR_MS);
    assert_int_equal(redial_after(&self, DIAL_CONNECTED), 0);
    assert_int_equal(redial_after(&self, DIAL_BROKEN), REDIAL_SOON_MS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(broken_handshakes_bring_no_ban_in_a_month),
        cmocka_unit_test(a_server_that_stands_still_for_most_of_an_hour_bans_nobody),
        cmocka_unit_test(a_server_that_is_down_is_tried_soon_whatever_came_before),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
