/* Amounts, plain and as files write them. What parses must print and read back exactly. */
#include <string.h>

#include "client/cli/ledger/file/number.h"
#include "common/amount.h"
#include "tests/fuzz/fuzz.h"

static void check_round_trip(decimal amount)
{
    failure why;
    REQUIRE(amount.digits >= 0 && amount.places <= AMOUNT_MAX_SCALE);
    for (unsigned scale = 0; scale <= AMOUNT_MAX_SCALE; scale++) {
        int64_t units = 0;
        decimal again;
        if (!amount_to_units(amount, scale, &units, NULL))
            continue;
        amount_text printed = amount_format(units, scale);
        REQUIRE(scale >= amount.places);
        REQUIRE(amount_parse(printed.text, strlen(printed.text), &again, &why) &&
                amount_equal(again, amount));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    text_span text = {(const char *)data, size};
    decimal amount;
    failure why;
    if (amount_parse(data, size, &amount, &why))
        check_round_trip(amount);
    if (number_read_json(text, &amount, &why))
        check_round_trip(amount);
    for (decimal_mark mark = 0; mark < MARK_COUNT; mark++) {
        if (number_read(text, mark, &amount, &why))
            check_round_trip(amount);
    }
    return 0;
}
