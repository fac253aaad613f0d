#include <limits.h>
#include <string.h>

#include "client/cli/ledger/one_job.h"
#include "client/cli/ledger/verbs.h"

#define LEG_FORMS "a leg is deduct ACCOUNT AMOUNT, credit ACCOUNT AMOUNT or transfer FROM TO AMOUNT"

/* Returns how many of the words make the leg, or 0. */
static size_t read_leg(char *const *words, size_t count, baton_leg *out)
{
    for (baton_operation each = BATON_DEDUCT; count > 0 && each <= BATON_TRANSFER; each++) {
        size_t length = each == BATON_TRANSFER ? 4 : 3;
        if (strcmp(words[0], baton_operation_name(each)) != 0 || count < length)
            continue;
        *out = (baton_leg){each, words[1], each == BATON_TRANSFER ? words[2] : NULL,
                           words[length - 1]};
        return length;
    }
    return 0;
}

/* A whole leg in one word, as a script that has them in an array passes it. */
static bool read_quoted_leg(invocation *call, const char *word, baton_leg *out)
{
    text_list_add(&call->owned, word);
    char *rest = call->owned.items[call->owned.count - 1];
    char *parts[5];
    size_t count = 0;
    while (count < COUNT_OF(parts) && (parts[count] = strtok_r(rest, " \t", &rest)))
        count++;
    return count > 0 && read_leg(parts, count, out) == count;
}

static int run(invocation *call)
{
    one_job self = one_job_new(BATON_MULTI);
    const option options[] = {
        one_job_key_option(&self),
        one_job_memo_option(&self),
        {"strategy", 0, OPTION_TEXT, (void *)&self.job.strategy, "S",
         "batch (default) or for-update", 0, 0},
        one_job_wait_option(&self),
        {0},
    };
    if (!invocation_parse(call, options))
        return call->exit_code;
    baton_leg legs[BATON_MAX_LEGS];
    self.job.legs = legs;
    for (size_t at = 0, end = (size_t)call->word_count; at < end; self.job.leg_count++) {
        if (self.job.leg_count == COUNT_OF(legs))
            return invocation_usage_error(call, "a multi has at most %d legs", BATON_MAX_LEGS);
        baton_leg *next = &legs[self.job.leg_count];
        size_t used = read_leg(call->words + at, end - at, next);
        if (used == 0 && !read_quoted_leg(call, call->words[at], next))
            return invocation_usage_error(call, "leg %zu, from '%s' on, cannot be read: " LEG_FORMS,
                                          self.job.leg_count + 1, call->words[at]);
        at += MAX(used, (size_t)1);
    }
    if (!self.job.key)
        return invocation_usage_error(call, "a multi needs --key, such as the order's number, so "
                                            "that running it again applies nothing twice");
    return one_job_run(call, &self);
}

const verb verb_multi = {
    .name = "multi",
    .usage = "--key K (deduct A X | credit A X | transfer A B X)...",
    .summary = "Apply up to 64 legs in order, all or none, exactly once.",
    .example = "baton multi --key order-18 transfer alice bob 8.00 deduct alice 0.50",
    .run = run,
    .least_words = 1,
    .most_words = INT_MAX,
};
