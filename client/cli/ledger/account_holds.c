#include "client/cli/ledger/listing.h"
#include "client/cli/ledger/verbs.h"

static int show(void *context, const baton_open_hold *hold)
{
    static const char *const names[] = {"key", "amount", "time", "expires_at", "memo"};
    listing *list = context;
    if (!listing_next(list, hold->key))
        return 1;
    time_text placed = time_format(hold->unix_ms);
    time_text expires = time_format(hold->expires_unix_ms);
    const char *cells[] = {hold->key, hold->amount, placed.text, expires.text, hold->memo};
    json_object *object = list->call->json ? json_document() : NULL;
    for (size_t i = 0; i < COUNT_OF(cells); i++) {
        if (!object)
            text_table_cell(&list->table, "%s", cells[i]);
        else if (cells[i][0])
            json_set_text(object, names[i], cells[i]);
    }
    if (object)
        listing_print(list, object);
    return 0;
}

static int run(invocation *call)
{
    listing list = {.name = "holds",
                    .headings = "KEY|AMOUNT|PLACED|EXPIRES|MEMO",
                    .alignment = "lrllw",
                    .call = call};
    const char *after = NULL;
    const option options[] = {
        {"after", 0, OPTION_TEXT, (void *)&after, "KEY", "start after this hold", 0, 0},
        listing_limit_option(&list),
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    return listing_end(&list,
                       baton_account_holds(call->client, call->words[0], after, show, &list));
}

const verb verb_account_holds = {
    .name = "account holds",
    .usage = "ACCOUNT",
    .summary = "Show an account's open holds.",
    .example = "baton account holds alice",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
