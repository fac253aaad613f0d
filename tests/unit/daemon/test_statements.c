#include "common/sql/text.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static void assert_next(const char **sql, const char *expected)
{
    size_t size = 0;
    *sql = sql_first_statement(*sql, &size);
    assert_int_equal(size, strlen(expected));
    assert_memory_equal(*sql, expected, size + (size == 0));
    *sql += size;
}

static void only_a_semicolon_outside_quotes_and_comments_ends_a_statement(void **state)
{
    (void)state;
    const char *sql =
        "-- it's; so\n DO 1 - -1 / 2;;USE `a;'`;/*M! a;b */ DO \";\" -- c;'\n; -- end";
    assert_next(&sql, "DO 1 - -1 / 2");
    assert_next(&sql, "USE `a;'`");
    assert_next(&sql, "/*M! a;b */ DO \";\" -- c;'\n");
    assert_next(&sql, "");
}

static void no_text_of_a_user_ends_a_statement_or_hides_its_end(void **state)
{
    (void)state;
    static const char *const parts[] = {";",  "'",  "\"", "`",    "\\",   "-- ", "/*",
                                        "*/", "\n", "a",  "\001", "\002", "\003"};
    unsigned seed = 17;
    for (int round = 0; round < 20000; round++) {
        buffer text = {0};
        buffer sql = {0};
        for (int i = rand_r(&seed) % 5; i > 0; i--)
            buffer_puts(&text, parts[(size_t)rand_r(&seed) % COUNT_OF(parts)]);
        buffer_puts(&sql, "DO ");
        sql_append_text(&sql, buffer_text(&text));
        buffer_clear(&text);
        sql_choose(&text, round % 2 ? SQL_MYSQL : SQL_POSTGRES, buffer_text(&sql));
        buffer_clear(&sql);
        buffer_puts(&sql, buffer_text(&text));
        assert_null(strpbrk(buffer_text(&sql), SQL_EITHER("", "") "\\\n"));
        buffer_puts(&text, "; COMMIT");
        const char *rest = buffer_text(&text);
        assert_next(&rest, buffer_text(&sql));
        assert_next(&rest, "COMMIT");
        assert_next(&rest, "");
        buffer_free(&sql);
        buffer_free(&text);
    }
}

static void assert_chosen(const char *text, const char *for_mysql, const char *for_postgres)
{
    for (sql_kind kind = SQL_MYSQL; kind <= SQL_POSTGRES; kind++) {
        buffer chosen = {0};
        sql_choose(&chosen, kind, text);
        assert_string_equal(buffer_text(&chosen), kind == SQL_MYSQL ? for_mysql : for_postgres);
        buffer_free(&chosen);
    }
}

static void each_database_keeps_its_own_words(void **state)
{
    (void)state;
    assert_chosen("", "", "");
    assert_chosen("a" SQL_EITHER("b", "c") "d" SQL_ON_MYSQL("e"), "abde", "acd");
    assert_chosen(SQL_EITHER("a" SQL_EITHER("b", "c") "d", "e" SQL_EITHER("f", "g") "h") "i",
                  "abdi", "eghi");
    assert_chosen(SQL_ON_POSTGRES(SQL_ON_MYSQL("a")) "b", "b", "b");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_database_keeps_its_own_words),
        cmocka_unit_test(only_a_semicolon_outside_quotes_and_comments_ends_a_statement),
        cmocka_unit_test(no_text_of_a_user_ends_a_statement_or_hides_its_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
