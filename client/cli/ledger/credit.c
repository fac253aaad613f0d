#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    return one_job_move_funds(call, BATON_CREDIT);
}

const verb verb_credit = {
    .name = "credit",
    .usage = "ACCOUNT AMOUNT",
    .summary = "Add an amount to an account, exactly once.",
    .run = run,
    .least_words = 2,
    .most_words = 2,
};
