#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    return one_job_settle_hold(call, BATON_VOID);
}

const verb verb_void = {
    .name = "void",
    .usage = "KEY",
    .summary = "Give back a hold.",
    .example = "baton hold alice 30.00 --key ride-7\n"
               "baton void ride-7",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
