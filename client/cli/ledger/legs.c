#include "client/cli/ledger/legs.h"

#include "client/cli/kit/output.h"
#include "common/amount.h"
#include "proto/bytes.h"
#include "proto/names.h"

void legs_print(Baton__RecordedLeg *const *legs, size_t count)
{
    text_table table = text_table_start("LEG|OP|ACCOUNT|TO|AMOUNT|BALANCE", "rlllrr");
    for (size_t i = 0; i < count; i++) {
        const Baton__RecordedLeg *leg = legs[i];
        text_table_cell(&table, "%zu", i + 1);
        text_table_cell(&table, "%s", operation_name(leg->operation));
        text_table_cell(&table, "%s", printable_of(leg->account).text);
        text_table_cell(&table, "%s", printable_of(leg->to).text);
        text_table_cell(&table, "%s", amount_format(leg->amount, leg->scale).text);
        text_table_cell(&table, "%s",
                        leg->has_balance ? amount_format(leg->balance, leg->scale).text : "");
    }
    text_table_print(&table, stdout);
}
