#include "common/amount.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <string.h>

static bool parse(const char *text, decimal *out, failure *why)
{
    return amount_parse_positive(text, strlen(text), out, why);
}

static void amounts_become_exact_units(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        unsigned scale;
        int64_t units;
    } cases[] = {
        {"1", 0, 1},
        {"12.5", 2, 1250},
        {"007.500", 1, 75},
        {".05", 2, 5},
        {"3.", 0, 3},
        {"9007199254740993", 0, INT64_C(9007199254740993)},
        {"92233720368547758.07", 2, INT64_MAX},
        {"0.000000000000000001000", 18, 1},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        decimal amount;
        failure why;
        int64_t units = 0;
        assert_true(parse(cases[i].text, &amount, &why));
        assert_true(amount_to_units(amount, cases[i].scale, &units, &why));
        assert_int_equal(units, cases[i].units);
        assert_true(amount_equal(amount, amount_of_units(units, cases[i].scale)));
    }
}

static void bad_amounts_are_refused_with_their_cause(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", "empty"},
        {"0", "zero"},
        {"0.00", "zero"},
        {"-1", "negative"},
        {".", "plain"},
        {"1e3", "plain"},
        {"1,5", "plain"},
        {" 1", "plain"},
        {"1.2.3", "plain"},
        {"9223372036854775808", "too large"},
        {"0.005", "never rounded"},
        {"92233720368547758.1", "too large"},
        {"0.0000000000000000001", "18 decimal places"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        decimal amount;
        failure why;
        int64_t units = 0;
        assert_false(parse(cases[i][0], &amount, &why) && amount_to_units(amount, 2, &units, &why));
        assert_non_null(strstr(why.text, cases[i][1]));
    }
}

static void formatting_shows_every_place(void **state)
{
    (void)state;
    assert_string_equal(amount_format(0, 0).text, "0");
    assert_string_equal(amount_format(0, 2).text, "0.00");
    assert_string_equal(amount_format(-5, 2).text, "-0.05");
    assert_string_equal(amount_format(INT64_MAX, 2).text, "92233720368547758.07");
    assert_string_equal(amount_format(INT64_MIN, 18).text, "-9.223372036854775808");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(amounts_become_exact_units),
        cmocka_unit_test(bad_amounts_are_refused_with_their_cause),
        cmocka_unit_test(formatting_shows_every_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
