#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    one_job self = one_job_new(BATON_REFUND);
    const option options[] = {
        one_job_key_option(&self), one_job_memo_option(&self), one_job_wait_option(&self), {0}};
    if (!invocation_parse(call, options))
        return call->exit_code;
    if (!self.job.key)
        return invocation_usage_error(call, "a refund needs a --key of its own, so that running it "
                                            "again gives nothing back twice");
    self.job.original = call->words[0];
    self.job.amount = call->word_count > 1 ? call->words[1] : NULL;
    return one_job_run(call, &self);
}

const verb verb_refund = {
    .name = "refund",
    .usage = "KEY [AMOUNT] --key K",
    .summary = "Give back part of an applied job, or all that is left of it.",
    .example = "baton refund order-17 5.00 --key refund-17",
    .run = run,
    .least_words = 1,
    .most_words = 2,
};
