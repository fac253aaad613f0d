#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    return one_job_move_funds(call, BATON_TRANSFER);
}

const verb verb_transfer = {
    .name = "transfer",
    .usage = "FROM TO AMOUNT",
    .summary = "Move an amount between two accounts, exactly once.",
    .example = "baton transfer alice bob 10.00 --key rent-june",
    .run = run,
    .least_words = 3,
    .most_words = 3,
};
