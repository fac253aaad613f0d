#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    return one_job_settle_hold(call, BATON_CAPTURE);
}

const verb verb_capture = {
    .name = "capture",
    .usage = "KEY [AMOUNT]",
    .summary = "Take all or part of a hold, and give back the rest.",
    .example = "baton hold alice 30.00 --key ride-6\n"
               "baton capture ride-6 24.50",
    .run = run,
    .least_words = 1,
    .most_words = 2,
};
