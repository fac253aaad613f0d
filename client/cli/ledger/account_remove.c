#include "client/cli/kit/output.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    baton_status status = baton_account_remove(call->client, call->words[0]);
    if (status != BATON_OK)
        return invocation_refused(call, status);
    if (call->json) {
        json_object *document = json_document();
        json_set_text(document, "status", "removed");
        json_set_text(document, "account", call->words[0]);
        json_print(document);
    } else {
        say("removed the account '%s'", call->words[0]);
    }
    return EXIT_DONE;
}

const verb verb_account_remove = {
    .name = "account remove",
    .usage = "ACCOUNT",
    .summary = "Remove an account that has had no jobs.",
    .example = "baton account create typo\n"
               "baton account remove typo",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
