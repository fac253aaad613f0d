#include "client/cli/ledger/file/number.h"
#include "client/cli/ledger/file/repeats.h"
#include "client/cli/ledger/submission/total.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <json-c/json_c_version.h>

#include <string.h>

#include "client/cli/ledger/file/load.h"

static void load(job_file *file, const char *bytes, size_t size, job_file_options options)
{
    failure why;
    FILE *input = spool_new(&why);
    assert_non_null(input);
    fwrite(bytes, 1, size, input);
    rewind(input);
    assert_true(load_job_file(file, input, options, &why));
    fclose(input);
}

/* The rows as "key account amount;", or the first fault. */
static void expect(const char *text, job_file_options options, const char *expected)
{
    job_file file;
    load(&file, text, strlen(text), options);
    buffer got = {0};
    job_row row;
    job_file_rewind(&file);
    while (file.faults.count == 0 && job_file_next(&file, &row)) {
        decimal amount = job_file_amount(&file, &row);
        buffer_printf(&got, "%s %s %s;", row.key, row.account,
                      amount_format(amount.digits, amount.places).text);
    }
    if (file.faults.count > 0)
        buffer_printf(&got, "%.*s", (int)strlen(expected), fault_describe(file.faults.first).text);
    assert_string_equal(buffer_text(&got), expected);
    buffer_free(&got);
    job_file_close(&file);
}

static void each_decimal_mark_reads_only_well_grouped_numbers(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"12.50", "12.5", ""},
        {"12,50", "", "12.5"},
        {"1,234", "1234", "1.234"},
        {"1.000", "1", "1000"},
        {"0.005", "0.005", ""},
        {"1234,567", "", "1234.567"},
        {"1,234,567.8", "1234567.8", ""},
        {"1.234.567", "", "1234567"},
        {"1 234,5", "", "1234.5"},
        {"1\u00a0234", "1234", "1234"},
        {"1'234.50", "1234.5", ""},
        {"12,34,567.00", "1234567", ""},
        {"+5", "5", "5"},
        {"1,23,4", "", ""},
        {"1,234,56,789", "", ""},
        {"1,234 567", "", ""},
        {"12 50", "", ""},
        {"$5", "", ""},
        {"(5)", "", ""},
        {"1E+3", "", ""},
        {"0,00", "", "0"},
        {",", "", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        for (decimal_mark mark = 0; mark < MARK_COUNT; mark++) {
            decimal amount = {0};
            failure why;
            bool read =
                number_read((text_span){cases[i][0], strlen(cases[i][0])}, mark, &amount, &why);
            amount_text shown = amount_format(amount.digits, amount.places);
            assert_string_equal(read ? shown.text : "", cases[i][1 + mark]);
        }
    }
}

static void files_are_read_as_people_save_them(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"key,account,amount\rk,a,1\r", "k a 1;"},
        {"sep=;\nKEY;ACCOUNT;AMOUNT\nk;a;1,5", "k a 1.5;"},
        {"amount|account|key\n1|a|k\n\x1a", "k a 1;"},
        {"key\tnote\taccount\tamount\nk\t\ta\t1\n", "k a 1;"},
        {"key,account,amount,note\nk,a,1,\"two\r\n\r\nlines\"\nl,b,2\n", "k a 1;l b 2;"},
        {"key,account,amount\nk,a,\"1,234\"\nl,a,0.5\n", "k a 1234;l a 0.5;"},
        {"key;account;amount\nk;a;1,234\nl;a;0,5\n", "k a 1.234;l a 0.5;"},
        {"key,account,amount\nk,\xe9\x80,1\n", "k \u00e9\u20ac 1;"},
        {"key,account,amount\n", ""},
        {"{\"account\":\"a\",\"amount\":1e-05}\n{\"account\":\"a\",\"amount\":1.25E+3}",
         " a 0.00001; a 1250;"},
        {"{\"key\":\"k \",\"account\":7,\"amount\":90071992547409.93}\n",
         "k  7 90071992547409.93;"},
        {"{\"key\":\"k\",\"account\":\"a\",\"amount\":\"1.250\",\"to\":null}", "k a 1.25;"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect(cases[i][0], (job_file_options){0}, cases[i][1]);
    expect("account,amount\n\na,\"1,234\"\na,1\n",
           (job_file_options){.name = "june", .decimal_mark = ','},
           "june#0000000001 a 1.234;june#0000000002 a 1;");
    expect("key,account,amount\nk,\xb1,1\n", (job_file_options){.encoding = "ISO-8859-2"},
           "k \u0105 1;");
}

static void what_could_be_misread_is_a_fault_with_its_place(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", "line 1: the file is empty"},
        {"PK\3\4...", "it is a spreadsheet workbook"},
        {"{\"account\":\"a\",\"amount\":1e19}",
         "line 1, column amount: the amount '1e19' is too large"},
        {"a,1\n", "line 1: there is no header"},
        {"title\naccount,sum\n", "line 2: the header has no column named amount"},
        {"account,amount,Amount\n", "line 1, column 3: this and column 2"},
        {"account,amount\na,1,234.50\n", "line 2, column 3: the row has more fields"},
        {"account,amount,op\na,1", "line 2, column 2: the file ends after 2"},
        {"account,amount\na,1.5\na,\"1,5\"\n", "line 3, column 2 (amount): the amount '1,5' has"},
        {"account,amount\na,1.234\n", "line 2, column 2 (amount): the amount '1.234' is ambig"},
        {"account,amount,n\na,1,\"x\na,2,\"y\"\n", "line 2, column 3: a quote is out of place"},
        {"account,amount,op\na,1,refund\n", "line 2, column 3 (op): 'refund' is not"},
        {"account,amount,op\na,1,transfer\n", "line 2, column to: a transfer needs a receiving"},
        {"account,amount,op,to\na,1,deduct,b\n", "line 2, column 4 (to): only a transfer"},
        {"account,amount\n1E+15,1\n", "line 2, column 1 (account): the account id '1E+15' is in"},
        {"account,amount\n\xc3\xa9,1\n\xe9,1\n", "line 3: the text is not UTF-8"},
        {"key,account,amount\nk,a,1\n,a,1\n", "line 3, column 1 (key): the key is empty"},
        {"[{\"account\":\"a\"}]\n", "line 1, column amount: the amount is empty"},
        {"{\"account\":\"a\",\"amount\":1", "line 1, column 26: the line ends inside"},
        {"{\"account\":99999999999999999999,\"amount\":1}",
         JSON_C_MINOR_VERSION < 17 ? "line 1, column account: the number"
                                   : "line 1, column 32: this is not JSON"},
        {"{\"account\":\"a\\u0000b\",\"amount\":1}", "line 1, column account: the account id"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect(cases[i][0], (job_file_options){0}, cases[i][1]);
    expect("key,account,amount\n,a,1\nj#0000000001,a,2\n", (job_file_options){.name = "j"},
           "line 3, column 1 (key): the key 'j#0000000001' is already used on line 2");
}

static void repeats_are_found_however_many_passes_it_takes(void **state)
{
    (void)state;
    buffer text = {0};
    buffer_puts(&text, "key,account,amount\n");
    for (int i = 0; i < 20000; i++)
        buffer_printf(&text, "k%d,\u00e9\u20ac,%d\r\n", i % 19900, i < 19970 ? 1 : 2);
    job_file file;
    failure why;
    load(&file, text.data, text.size, (job_file_options){0});
    for (int round = 0; round < 2; round++) {
        assert_int_equal(file.repeats, 70);
        assert_int_equal(file.faults.count, 30);
        assert_int_equal(file.faults.first[0].place.line, 19972);
        assert_int_equal(file.faults.first[FAULTS_KEPT - 1].place.line, 19971 + FAULTS_KEPT);
        file.faults = (fault_list){0};
        file.repeats = 0;
        assert_true(repeats_check(&file, 3000, &why));
    }
    job_file_close(&file);
    buffer_free(&text);
}

static void totals_are_exact_beyond_64_bits(void **state)
{
    (void)state;
    total sum = {0};
    assert_string_equal(total_format(&sum).text, "0");
    total_add(&sum, (decimal){5, 1}, 2);
    total_add(&sum, (decimal){75, 2}, 2);
    assert_string_equal(total_format(&sum).text, "1.25");
    for (int i = 0; i < 1000; i++)
        total_add(&sum, (decimal){INT64_MAX, 0}, 0);
    assert_string_equal(total_format(&sum).text, "9223372036854775807001.25");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_decimal_mark_reads_only_well_grouped_numbers),
        cmocka_unit_test(files_are_read_as_people_save_them),
        cmocka_unit_test(what_could_be_misread_is_a_fault_with_its_place),
        cmocka_unit_test(repeats_are_found_however_many_passes_it_takes),
        cmocka_unit_test(totals_are_exact_beyond_64_bits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
