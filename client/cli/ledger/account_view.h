/* How an account is shown. */
#pragma once

#include "client/cli/kit/output.h"
#include "client/cli/kit/verb.h"

#define ACCOUNT_HEADINGS "ACCOUNT|BALANCE|HELD|SCALE"
#define ACCOUNT_ALIGNMENT "lrrr"

json_object *account_to_json(const baton_account *account);
void account_add_row(text_table *table, const baton_account *account);

/* Prints the account, or why there is none. Returns the exit code. */
int account_report(const invocation *call, baton_status status, const baton_account *account);
