#include <string.h>

#include "client/cli/ledger/account_view.h"
#include "client/cli/ledger/verbs.h"
#include "common/amount.h"

/* A balance that is written with decimal places does not give the account any. */
static void warn_of_scale(const char *id, const char *balance, baton_status status)
{
    const char *point = balance ? strchr(balance, '.') : NULL;
    size_t places = point ? strspn(point + 1, "0123456789") : 0;
    if (places == 0 || places > AMOUNT_MAX_SCALE)
        return;
    buffer word = shell_word(id);
    if (status == BATON_OK)
        complain(
            "warning: without --scale the account has no decimal places, and takes only whole "
            "amounts. For %zu, run `baton account remove %s%s` before its first job, and create "
            "it again with --scale %zu",
            places, id[0] == '-' ? "-- " : "", buffer_text(&word), places);
    else if (status == BATON_INVALID_AMOUNT)
        complain("an account has no decimal places unless you ask for them, as with --scale %zu",
                 places);
    buffer_free(&word);
}

static int run(invocation *call)
{
    const char *balance = NULL;
    int64_t scale = -1;
    const option options[] = {
        {"balance", 0, OPTION_TEXT, (void *)&balance, "X", "the opening balance (default 0)", 0, 0},
        {"scale", 0, OPTION_NUMBER, &scale, "N", "its decimal places (default 0)", 0,
         AMOUNT_MAX_SCALE},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    baton_account account = {.size = sizeof account};
    baton_status status = baton_account_create(call->client, call->words[0], balance,
                                               (unsigned)MAX(scale, 0), &account);
    int code = account_report(call, status, &account);
    if (scale < 0)
        warn_of_scale(call->words[0], balance, status);
    return code;
}

const verb verb_account_create = {
    .name = "account create",
    .usage = "ACCOUNT",
    .summary = "Open an account.",
    .example = "baton account create alice --balance 100.00 --scale 2\n"
               "baton account create bob --scale 2",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
