#include "client/cli/ledger/account_view.h"
#include "client/cli/ledger/verbs.h"
#include "common/amount.h"

static int run(invocation *call)
{
    const char *balance = NULL;
    int64_t scale = 0;
    const option options[] = {
        {"balance", 0, OPTION_TEXT, (void *)&balance, "X", "the opening balance (default 0)", 0, 0},
        {"scale", 0, OPTION_NUMBER, &scale, "N", "its decimal places (default 0)", 0,
         AMOUNT_MAX_SCALE},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    baton_account account = {.size = sizeof account};
    baton_status status =
        baton_account_create(call->client, call->words[0], balance, (unsigned)scale, &account);
    return account_report(call, status, &account);
}

const verb verb_account_create = {
    .name = "account create",
    .usage = "ACCOUNT",
    .summary = "Open an account.",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
