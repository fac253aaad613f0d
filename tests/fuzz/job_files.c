/* Job files. The first byte picks the options; every row of an accepted file must be usable. */
#include <string.h>

#include "client/cli/ledger/file/escape.h"
#include "client/cli/ledger/file/load.h"
#include "tests/fuzz/fuzz.h"

static void check_escape(const char *name)
{
    char cell[ESCAPED_SIZE];
    size_t size = escape_name(span_of(name), cell);
    REQUIRE(span_equal(escape_undo(span_trim(cell, size)), span_of(name)));
    REQUIRE(size == 0 || !strchr("=+-@", cell[0]));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2)
        return 0;
    job_file_options options = {.name = data[0] & 1 ? "job" : NULL,
                                .decimal_mark = "\0\0.,"[data[0] >> 1 & 3]};
    failure why;
    if (data[0] & 8)
        REQUIRE(options_add_column(&options, "account=Who", &why) &&
                options_add_column(&options, "amount=#2", &why) &&
                options_add_column(&options, "op=kind", &why) &&
                options_add_op(&options, "fee=deduct", &why));
    FILE *input = fmemopen((void *)(data + 1), size - 1, "r");
    job_file file;
    REQUIRE(input && load_job_file(&file, input, options, &why));
    if (file.faults.count > 0) {
        REQUIRE(*fault_describe(file.faults.first).text);
    } else {
        job_row row;
        unsigned last_leg = 0;
        job_file_rewind(&file);
        while (job_file_next(&file, &row)) {
            bool opens = row.operation == BATON_OPEN;
            REQUIRE(job_file_amount(&file, &row).digits > 0 || opens);
            REQUIRE(row.leg <= 1 || row.leg == last_leg + 1);
            last_leg = row.leg;
            REQUIRE(!name_fault(row.key, strlen(row.key)) || file.intake.keyed == 0 || opens);
            REQUIRE(!name_fault(row.account, strlen(row.account)));
            check_escape(row.key);
            check_escape(row.account);
        }
        REQUIRE(job_file_was_read(&file, &why));
    }
    job_file_close(&file);
    fclose(input);
    return 0;
}
