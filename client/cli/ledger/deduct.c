#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    return one_job_move_funds(call, BATON_DEDUCT);
}

const verb verb_deduct = {
    .name = "deduct",
    .usage = "ACCOUNT AMOUNT",
    .summary = "Take an amount from an account, exactly once.",
    .example = "baton deduct alice 19.99 --key order-17",
    .run = run,
    .least_words = 2,
    .most_words = 2,
};
