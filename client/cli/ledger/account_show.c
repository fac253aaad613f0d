#include "client/cli/ledger/account_view.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    baton_account account = {.size = sizeof account};
    baton_status status = baton_account_show(call->client, call->words[0], &account);
    return account_report(call, status, &account);
}

const verb verb_account_show = {
    .name = "account show",
    .usage = "ACCOUNT",
    .summary = "Show an account's balance, and how much of it is held.",
    .example = "baton account show alice",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
