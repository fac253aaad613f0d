#include "client/cli/ledger/account_view.h"
#include "client/cli/ledger/listing.h"
#include "client/cli/ledger/verbs.h"

static int show(void *context, const baton_account *account)
{
    listing *list = context;
    if (!listing_next(list, account->id))
        return 1;
    if (list->call->json)
        listing_print(list, account_to_json(account));
    else
        account_add_row(&list->table, account);
    return 0;
}

static int run(invocation *call)
{
    listing list = {.name = "accounts",
                    .headings = ACCOUNT_HEADINGS,
                    .alignment = ACCOUNT_ALIGNMENT,
                    .call = call};
    const char *prefix = NULL;
    const char *after = NULL;
    const option options[] = {
        {"prefix", 0, OPTION_TEXT, (void *)&prefix, "P", "only ids that start with this", 0, 0},
        {"after", 0, OPTION_TEXT, (void *)&after, "ACCOUNT", "start after this id", 0, 0},
        listing_limit_option(&list),
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    return listing_end(&list, baton_account_list(call->client, prefix, after, show, &list));
}

const verb verb_account_list = {
    .name = "account list",
    .usage = "",
    .summary = "Show the accounts, in byte order.",
    .example = "baton account list --limit 20",
    .run = run,
    .least_words = 0,
    .most_words = 0,
};
