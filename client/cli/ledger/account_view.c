#include "client/cli/ledger/account_view.h"

json_object *account_to_json(const baton_account *account)
{
    json_object *object = json_object_new_object();
    json_set_text(object, "account", account->id);
    json_set_text(object, "balance", account->balance);
    json_set_text(object, "held", account->held);
    json_set_number(object, "scale", account->scale);
    return object;
}

void account_add_row(text_table *table, const baton_account *account)
{
    text_table_cell(table, "%s", account->id);
    text_table_cell(table, "%s", account->balance);
    text_table_cell(table, "%s", account->held);
    text_table_cell(table, "%u", account->scale);
}

int account_report(const invocation *call, baton_status status, const baton_account *account)
{
    if (status != BATON_OK)
        return invocation_refused(call, status);
    if (call->json) {
        json_print(account_to_json(account));
    } else {
        text_table table = text_table_start(ACCOUNT_HEADINGS, ACCOUNT_ALIGNMENT);
        account_add_row(&table, account);
        text_table_print(&table, stdout);
    }
    return EXIT_DONE;
}
