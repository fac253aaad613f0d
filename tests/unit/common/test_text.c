#include "common/address.h"
#include "common/duration.h"
#include "common/name.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static void durations_are_read_as_people_write_them(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        int64_t ms;
    } good[] = {{"500ms", 500},    {"30s", 30000},      {"1h30m", 5400000}, {"1d", 86400000},
                {"0.5", 500},      {".25", 250},        {"5.", 5000},       {"0", 0},
                {"1.5h", 5400000}, {"0.0000000001", 1}, {"1m1s1ms", 61001}};
    static const char *const bad[] = {"",
                                      "s",
                                      "-1",
                                      "1x",
                                      "1h30",
                                      "30m1h",
                                      "1s1s",
                                      "1 s",
                                      "1e3",
                                      ".",
                                      "1,5",
                                      "3651d",
                                      "99999999999999999999999"};
    int64_t ms = -1;
    failure why;
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        assert_true(duration_parse(good[i].text, &ms, &why));
        assert_int_equal(ms, good[i].ms);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        assert_false(duration_parse(bad[i], &ms, &why));
        assert_non_null(strstr(why.text, bad[i]));
    }
}

static void a_formatted_duration_reads_back_the_same(void **state)
{
    (void)state;
    unsigned short seed[3] = {1, 2, 3};
    for (int i = 0; i < 10000; i++) {
        int64_t ms = (int64_t)(erand48(seed) * (double)DURATION_MAX_MS) >> nrand48(seed) % 40;
        int64_t read = -1;
        failure why;
        assert_true(duration_parse(duration_format(ms).text, &read, &why));
        assert_int_equal(read, ms);
    }
    assert_string_equal(duration_format_roughly(3723004).text, "1h2m");
}

static void names_are_utf8_without_control_characters(void **state)
{
    (void)state;
    static const char *const good[] = {"a", " ", "/var/lock/x", "caf\xc3\xa9", "\xf0\x9f\x94\x92"};
    static const char *const bad[] = {"",     "a\n",      "\x7f",         "\xc2\x85",
                                      "\xc3", "\xc0\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80",
                                      "\x80"};
    for (size_t i = 0; i < COUNT_OF(good); i++)
        assert_null(name_fault(good[i], strlen(good[i])));
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_non_null(name_fault(bad[i], strlen(bad[i])));
    assert_non_null(name_fault("a\0b", 3));
}

static void any_bytes_made_printable_are_a_valid_name(void **state)
{
    (void)state;
    unsigned short seed[3] = {4, 5, 6};
    for (int i = 0; i < 10000; i++) {
        unsigned char bytes[24];
        char text[16];
        for (size_t j = 0; j < sizeof bytes; j++)
            bytes[j] = (unsigned char)nrand48(seed);
        name_printable(text, sizeof text, bytes, sizeof bytes);
        assert_null(name_fault(text, strlen(text)));
    }
}

static void addresses_keep_their_parts(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        const char *formatted;
        bool local;
    } good[] = {
        {"db", "db:7420", false},         {"127.0.0.9:1", "127.0.0.9:1", true},
        {"[::1]:80", "[::1]:80", true},   {"[::]", "[::]:7420", false},
        {"unix:/a b", "unix:/a b", true}, {"127.example.org", "127.example.org:7420", false}};
    static const char *const bad[] = {
        "",        ":1",    "a:",          "a:0",        "a:65536", "a:1x",      "::1", "[::1",
        "[::1]80", "unix:", "/run/x.sock", "http://a:1", "[[-1]",   "[unix]:80", "unix"};
    address parsed;
    failure why;
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        assert_true(address_parse(good[i].text, BATON_DEFAULT_PORT, &parsed, &why));
        assert_string_equal(address_format(&parsed).text, good[i].formatted);
        assert_int_equal(address_is_local(&parsed), good[i].local);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(address_parse(bad[i], BATON_DEFAULT_PORT, &parsed, &why));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(durations_are_read_as_people_write_them),
        cmocka_unit_test(a_formatted_duration_reads_back_the_same),
        cmocka_unit_test(names_are_utf8_without_control_characters),
        cmocka_unit_test(any_bytes_made_printable_are_a_valid_name),
        cmocka_unit_test(addresses_keep_their_parts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
