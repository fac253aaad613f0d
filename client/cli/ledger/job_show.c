#include "client/cli/ledger/submission/record.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    Baton__Reply *reply = NULL;
    baton_status status =
        ledger_show_submission(call->client, call->words[0], LEDGER_DEFAULT_WAIT_MS, &reply);
    if (status == BATON_OK)
        record_print(call, reply->ledger->submission);
    call_free_reply(reply);
    return status == BATON_OK ? EXIT_DONE : invocation_refused(call, status);
}

const verb verb_job_show = {
    .name = "job show",
    .usage = "NAME",
    .summary = "Show how far a detached submission has got.",
    .example = "baton job show 2026-06",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
