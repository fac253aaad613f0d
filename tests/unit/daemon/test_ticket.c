#include "daemon/lock/core/lease/ticket.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#define DAY_US (UINT64_C(86400) * 1000000)

static void a_ticket_comes_back_whole_wherever_its_low_bits_wrap(void **state)
{
    (void)state;
    for (uint64_t now_us = 20000 * DAY_US; now_us < 20120 * DAY_US; now_us += DAY_US / 3 + 1) {
        for (uint64_t ticket = now_us - 47 * DAY_US; ticket <= now_us + 3 * DAY_US;
             ticket += DAY_US) {
            uint64_t sealed = ticket_seal(ticket, ~ticket);
            assert_int_equal(ticket_claimed(sealed, now_us), ticket);
            assert_true(sealed >= UINT64_C(1) << 53); /* or a daemon of 0.1.0 would believe it */
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ticket_comes_back_whole_wherever_its_low_bits_wrap),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
