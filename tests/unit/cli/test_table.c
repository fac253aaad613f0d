#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/screen.h"
#include "client/cli/kit/table.h"
#include "common/macros.h"

#undef fail /* cmocka has a macro of that name */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#define KEY "a key  with spaces, which must stay whole"

static const char *const cells[] = {
    "日本語の口座",
    "-92233720368547758.07",
    "",
    KEY,
    "one two three four five six seven eight",
    "cafe\xcc\x81",
    "1.00",
    "",
    "k-2",
    "",
};

static text_table sample(void)
{
    text_table table = text_table_start("NAME|NEW BALANCE|OTHER|KEY|NOTE", "lrllw");
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        text_table_cell(&table, "%s", cells[i]);
    return table;
}

static char *printed(text_table table, int width)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    text_table_print_within(&table, stream, width);
    fclose(stream);
    return text;
}

static void expect(text_table table, int width, const char *wanted)
{
    char *text = printed(table, width);
    assert_string_equal(text, wanted);
    free(text);
}

static void width_is_counted_in_columns(void **state)
{
    (void)state;
    assert_int_equal(screen_text_width("日本"), 4);
    assert_int_equal(screen_text_width("e\xcc\x81"), 1);
    assert_int_equal(screen_text_width("\xf0\x9f\x94\x92"), 2);
    assert_int_equal(screen_text_width("\033[1;31mbad\033[0m"), 3);
    assert_int_equal(screen_text_width("\xf0"), 1);
}

static text_table two_names(void)
{
    text_table table = text_table_start("NAME|N", "lr");
    const char *const values[] = {"日本語", "1", "e\xcc\x81", "22"};
    for (size_t i = 0; i < COUNT_OF(values); i++)
        text_table_cell(&table, "%s", values[i]);
    return table;
}

static void a_terminal_aligns_by_columns_and_a_pipe_by_characters(void **state)
{
    (void)state;
    expect(two_names(), 80, "NAME     N\n日本語   1\ne\xcc\x81       22\n");
    expect(two_names(), 0, "NAME   N\n日本語    1\ne\xcc\x81    22\n");
    text_table later = two_names();
    later.continues = true;
    expect(later, 0, "日本語   1\ne\xcc\x81   22\n");
}

static void what_does_not_fit_goes_under_its_row(void **state)
{
    (void)state;
    expect(sample(), 60,
           "NAME                    NEW BALANCE\n"
           "日本語の口座  -92233720368547758.07\n"
           "    KEY: " KEY "\n"
           "    NOTE: one two three four five six seven eight\n"
           "cafe\xcc\x81                           1.00\n"
           "    KEY: k-2\n");
}

static void at_no_width_is_a_value_cut_or_a_line_too_long(void **state)
{
    (void)state;
    static const char *const whole[] = {"日本語の口座", "-92233720368547758.07", KEY,   "1.00",
                                        "k-2",          "cafe\xcc\x81",          "one", "five",
                                        "eight"};
    for (int width = 1; width < 140; width++) {
        for (int compares = 0; compares < 2; compares++) {
            text_table table = sample();
            table.compares_rows = compares;
            char *text = printed(table, width);
            for (size_t i = 0; i < COUNT_OF(whole); i++)
                assert_non_null(strstr(text, whole[i]));
            char *rest = text;
            for (char *line; width >= 26 && (line = strsep(&rest, "\n"));) {
                bool cannot_fit = strstr(line, KEY) && width < (int)strlen("    " KEY);
                assert_true(screen_text_width(line) <= width || cannot_fit);
            }
            free(text);
        }
    }
}

static void a_comparison_is_split_and_each_part_has_the_names(void **state)
{
    (void)state;
    text_table table = text_table_start("name|lost updates|retries|time", "lrrr");
    const char *const values[] = {"batch", "0", "12", "17"};
    for (size_t i = 0; i < COUNT_OF(values); i++)
        text_table_cell(&table, "%s", values[i]);
    table.compares_rows = true;
    expect(table, 24,
           "          lost\n"
           "name   updates  retries\n"
           "batch        0       12\n"
           "\n"
           "name   time\n"
           "batch    17\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(width_is_counted_in_columns),
        cmocka_unit_test(a_terminal_aligns_by_columns_and_a_pipe_by_characters),
        cmocka_unit_test(what_does_not_fit_goes_under_its_row),
        cmocka_unit_test(at_no_width_is_a_value_cut_or_a_line_too_long),
        cmocka_unit_test(a_comparison_is_split_and_each_part_has_the_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
