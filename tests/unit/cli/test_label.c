#include "client/cli/run/label.h"

#include "common/macros.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static void a_line_of_shell_is_labelled_by_its_first_program(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"make index && make publish", "make"},
        {"  /usr/bin/backup>log", "/usr/bin/backup"},
        {"A=1 B='x y' C=\"p\\\" q\" D=a\\ b E+=c pg_dump db|gzip", "pg_dump"},
        {"set -e; cd '/a; b' && umask 077\nexec rsync -a x y", "rsync"},
        {"(cd /srv; ./run)", "./run"},
        {"export P=secret; \\\n 7z a", "7z"},
        {"if [ -e x ]; then report; fi", "report"},
        {"for f in a b; do gzip $f; done", "gzip"},
        {"\"$HOME/bin/job\" now", "\"$HOME/bin/job\""},
        {"if test x; then cd /; fi; { cd /; }; job", "job"},
        {"'mysql -psecret'", "sh -c"},
        {"DB-PASS=secret job", "sh -c"},
        {"", "sh -c"},
        {"P=secret", "sh -c"},
        {"P='secret", "sh -c"},
        {"2>log job", "sh -c"},
        {"exec -a secret job", "sh -c"},
        {"# secret\njob", "sh -c"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char label[NAME_SIZE];
        label_shell_text(cases[i][0], label);
        assert_string_equal(label, cases[i][1]);
    }
}

static void no_value_or_argument_reaches_the_label(void **state)
{
    (void)state;
    static const char *const words[] = {
        "secret",
        "'a; secret'",
        "\"a| secret\"",
        "a\\ secret",
        "a\\;secret",
        "$(a; secret)",
        "`a; secret`",
        "${a:-b; secret}",
        "$'a\\'; secret'",
        "(a secret)",
        "\"$(a \"; secret\")\"",
        "<(a; secret)",
        "a <<E\nsecret\nE",
        "a #; secret",
        "a >&secret",
        "'a'\"b secret\"",
    };
    static const char *const places[] = {"P=", "export P=", "cd ", "job ", "P=1 job -p "};
    static const char *const joints[] = {"; ", " && ", "\n"};
    unsigned short seed[3] = {15, 0, 0};
    for (int round = 0; round < 20000; round++) {
        char text[512] = "";
        for (long part = nrand48(seed) % 3; part >= 0; part--) {
            size_t used = strlen(text);
            snprintf(text + used, sizeof text - used, "%s%s%s",
                     places[(size_t)nrand48(seed) % COUNT_OF(places)],
                     words[(size_t)nrand48(seed) % COUNT_OF(words)],
                     joints[(size_t)nrand48(seed) % COUNT_OF(joints)]);
        }
        char label[NAME_SIZE];
        label_shell_text(text, label);
        if (strstr(label, "secret"))
            fail_msg("%s is labelled %s", text, label);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_line_of_shell_is_labelled_by_its_first_program),
        cmocka_unit_test(no_value_or_argument_reaches_the_label),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
