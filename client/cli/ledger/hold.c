#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

static int run(invocation *call)
{
    one_job self = one_job_new(BATON_HOLD);
    self.job.expires_ms = INT64_C(24) * 3600 * 1000;
    const option options[] = {
        one_job_key_option(&self),
        {.name = "expires",
         .kind = OPTION_DURATION,
         .target = &self.job.expires_ms,
         .value_name = "D",
         .help = "give the funds back after this long (default 1d)"},
        one_job_memo_option(&self),
        one_job_wait_option(&self),
        {0},
    };
    if (!invocation_parse(call, options))
        return call->exit_code;
    if (!self.job.key)
        return invocation_usage_error(call,
                                      "a hold needs --key, by which it is captured or voided");
    if (self.job.expires_ms == 0)
        return invocation_usage_error(call, "--expires must be more than 0");
    self.job.account = call->words[0];
    self.job.amount = call->words[1];
    return one_job_run(call, &self);
}

const verb verb_hold = {
    .name = "hold",
    .usage = "ACCOUNT AMOUNT --key K",
    .summary = "Reserve funds, to capture or void later.",
    .example = "baton hold alice 30.00 --key ride-5",
    .run = run,
    .least_words = 2,
    .most_words = 2,
};
