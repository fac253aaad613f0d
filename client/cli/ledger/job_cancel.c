#include "client/cli/ledger/submission/record.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    int64_t wait_ms = 30000;
    const option options[] = {
        {"wait", 'w', OPTION_DURATION, &wait_ms, "D",
         "how long to wait for the rows that are under way (default 30s)", 0, 0},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    if (wait_ms == 0)
        return invocation_usage_error(call, "--wait must be more than 0");
    Baton__Reply *reply = NULL;
    baton_status status = ledger_cancel_submission(call->client, call->words[0], wait_ms, &reply);
    if (status == BATON_OK)
        record_print(call, reply->ledger->submission);
    call_free_reply(reply);
    if (status == BATON_UNKNOWN)
        return invocation_fail(call, EXIT_UNKNOWN,
                               "the job is not known to have stopped; run this again (%s)",
                               baton_last_error());
    int code = status == BATON_OK ? EXIT_DONE : invocation_refused(call, status);
    return status == BATON_CONFLICT ? EXIT_REFUSED : code;
}

const verb verb_job_cancel = {
    .name = "job cancel",
    .usage = "NAME",
    .summary = "Stop a detached submission; rows already applied stay so.",
    .example = "baton job cancel 2026-06",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
