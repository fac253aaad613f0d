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
    .example = "baton credit alice 50.00 --key top-up-3 --memo 'bank transfer'",
    .run = run,
    .least_words = 2,
    .most_words = 2,
};
