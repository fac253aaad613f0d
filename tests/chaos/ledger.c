/* Ledger jobs of every kind, with every strategy for real accounts, and with repeats. */
#include <stdio.h>
#include <stdlib.h>

#include "client/lib/call.h"
#include "common/amount.h"
#include "common/buffer.h"
#include "common/clock.h"
#include "proto/bytes.h"
#include "tests/chaos/client.h"

enum { WAIT_MS = 3000, SLOW_WAIT_MS = 15000, THINK_US = 150000, HOLD_MS = 4000 };

/* In place of its account, a multi has its legs and a refund its original. */
static void record_try(worker *self, const baton_job *job, int64_t began_us)
{
    buffer subject = {0};
    buffer_puts(&subject, job->account    ? job->account
                          : job->original ? job->original
                          : job->legs     ? ""
                                          : "-");
    for (const baton_leg *leg = job->legs; leg && leg < job->legs + job->leg_count; leg++)
        buffer_printf(&subject, "%s%s:%s:%s:%s", leg > job->legs ? "," : "",
                      baton_operation_name(leg->operation), leg->account, leg->to ? leg->to : "-",
                      leg->amount);
    record(self, "try %s %s %s %s %s %" PRId64, job->key, baton_operation_name(job->operation),
           buffer_text(&subject), job->to ? job->to : "-", job->amount ? job->amount : "-",
           began_us);
    buffer_free(&subject);
}

static void record_answer(worker *self, const baton_job *job, int64_t began_us, baton_status status,
                          const char *balance)
{
    record(self, "answer %s %s %s %s %" PRId64 " %" PRId64, job->key,
           baton_operation_name(job->operation), baton_status_name(status),
           *balance ? balance : "-", began_us, true_now_us());
}

static void record_result(worker *self, const baton_job *job, int64_t began_us, baton_status status,
                          const baton_job_result *result)
{
    record_answer(self, job, began_us, status,
                  result->leg_count > 0 ? result->leg_balances[0] : result->balance);
    record_call(self,
                job->legs       ? "multi"
                : job->original ? "refund"
                                : "job",
                began_us, WAIT_MS, status);
}

/* Mostly repeats an unknown outcome, and sometimes a known one, as a careless caller would. */
static baton_status run_job(worker *self, const baton_job *job)
{
    baton_status status = BATON_OK;
    do {
        int64_t began_us = true_now_us();
        baton_job_result result = {.size = sizeof result};
        record_try(self, job, began_us);
        status = baton_job_run(self->process->client, job, &result);
        record_result(self, job, began_us, status, &result);
    } while (choose(self, 10) < (status == BATON_UNKNOWN ? 8 : 1) && !self->process->stopping);
    return status;
}

/* Daemons of release 0.1.0 know neither multis nor refunds. */
static bool sometimes_orders(worker *self)
{
    return choose(self, 5) == 0 && !getenv("CHAOS_NO_ORDERS");
}

/* Two refunds at once, which together often ask for more than `taken`; 0 is for a multi. */
static void refund_sometimes(worker *self, const char *original, long taken)
{
    if (!sometimes_orders(self))
        return;
    unique_id keys[] = {new_id(self), new_id(self)};
    amount_text amounts[COUNT_OF(keys)];
    baton_job jobs[COUNT_OF(keys)];
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        amounts[i] = amount_format(1 + choose(self, MAX(taken, 1)), 0);
        jobs[i] = (baton_job){sizeof(baton_job),
                              BATON_REFUND,
                              .amount = taken ? amounts[i].text : NULL,
                              .key = keys[i].text,
                              .strategy = choose(self, 2) ? "batch" : "for-update",
                              .wait_ms = WAIT_MS,
                              .original = original};
    }
    baton_call *calls[COUNT_OF(keys)];
    int64_t began_us = true_now_us();
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        record_try(self, &jobs[i], began_us);
        if (baton_job_start(self->process->client, &jobs[i], &calls[i]) != BATON_OK)
            abort();
    }
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        baton_job_result result = {.size = sizeof result};
        record_result(self, &jobs[i], began_us, baton_job_finish(calls[i], &result), &result);
    }
    run_job(self, &jobs[choose(self, COUNT_OF(jobs))]);
}

static const char *other_account(worker *self, long number)
{
    return account_name((number + 1 + choose(self, ACCOUNT_COUNT - 1)) % ACCOUNT_COUNT);
}

static void place_order(worker *self)
{
    unique_id key = new_id(self);
    baton_leg legs[4];
    amount_text amounts[COUNT_OF(legs)];
    baton_job job = {sizeof job,
                     BATON_MULTI,
                     .key = key.text,
                     .strategy = choose(self, 4) ? "batch" : "for-update",
                     .wait_ms = WAIT_MS,
                     .legs = legs,
                     .leg_count = 1 + (size_t)choose(self, COUNT_OF(legs))};
    for (size_t i = 0; i < job.leg_count; i++) {
        long from = choose(self, ACCOUNT_COUNT);
        baton_operation operation = (baton_operation)choose(self, BATON_TRANSFER + 1);
        amounts[i] = amount_format(1 + choose(self, 100), 0);
        legs[i] = (baton_leg){operation, account_name(from),
                              operation == BATON_TRANSFER ? other_account(self, from) : NULL,
                              amounts[i].text};
    }
    if (run_job(self, &job) == BATON_OK)
        refund_sometimes(self, key.text, 0);
}

static void settle(worker *self, baton_job hold)
{
    long ending = choose(self, 5);
    hold.account = NULL;
    hold.expires_ms = 0;
    hold.operation = ending < 2 ? BATON_CAPTURE : BATON_VOID;
    hold.amount = ending < 2 ? "1" : NULL;
    /* The rest expire. */
    if (ending < 4 && run_job(self, &hold) == BATON_OK && hold.operation == BATON_CAPTURE)
        refund_sometimes(self, hold.key, 1);
}

void move_money(worker *self)
{
    static const char *const strategies[] = {"batch",      "batch",  "batch",
                                             "for-update", "atomic", "optimistic",
                                             "get-lock",   "redis",  "serializable"};
    /* Release 0.1.0 lacks the last. */
    long known = (long)COUNT_OF(strategies) - (getenv("CHAOS_NO_ORDERS") ? 1 : 0);
    static const baton_operation operations[] = {BATON_DEDUCT, BATON_CREDIT, BATON_TRANSFER,
                                                 BATON_HOLD};
    for (; !self->process->stopping; clock_sleep_us(choose(self, 20000))) {
        if (sometimes_orders(self)) {
            place_order(self);
            continue;
        }
        unique_id key = new_id(self);
        long units = 1 + choose(self, 100);
        amount_text amount = amount_format(units, 0);
        long from = choose(self, ACCOUNT_COUNT);
        baton_job job = {
            .size = sizeof job,
            .operation = operations[choose(self, COUNT_OF(operations))],
            .account = account_name(from),
            .amount = amount.text,
            .key = key.text,
            .strategy = strategies[choose(self, known)],
            .wait_ms = WAIT_MS,
        };
        if (job.operation == BATON_TRANSFER)
            job.to = other_account(self, from);
        if (job.operation == BATON_HOLD) {
            job.expires_ms = HOLD_MS;
            job.strategy = NULL;
        }
        if (run_job(self, &job) != BATON_OK)
            continue;
        if (job.operation == BATON_HOLD)
            settle(self, job);
        else if (job.operation != BATON_CREDIT)
            refund_sometimes(self, job.key, units);
    }
}

/* On a scratch account the fencing token alone protects the balance. These jobs pause between read
 * and write, and stay with a frozen daemon, so that its stale write really arrives. */
void deduct_slowly(worker *self)
{
    baton_client *client = NULL;
    if (baton_open(NULL, &client) != BATON_OK)
        abort();
    client_stay_when_silent(client);
    for (; !self->process->stopping; clock_sleep_us(20000)) {
        unique_id key = new_id(self);
        baton_job noted = {.key = key.text, .account = "scratch", .amount = "1"};
        Baton__Experiment experiment = BATON__EXPERIMENT__INIT;
        experiment.think_us = THINK_US;
        Baton__Job job = BATON__JOB__INIT;
        job.key = bytes_of(noted.key);
        job.account = bytes_of(noted.account);
        job.amount = bytes_of(noted.amount);
        job.strategy = bytes_of("redis");
        job.experiment = &experiment;
        Baton__LedgerRequest ledger = BATON__LEDGER_REQUEST__INIT;
        ledger.body_case = BATON__LEDGER_REQUEST__BODY_JOB;
        ledger.job = &job;
        Baton__Request request = BATON__REQUEST__INIT;
        request.body_case = BATON__REQUEST__BODY_LEDGER;
        request.ledger = &ledger;
        int64_t began_us = true_now_us();
        record_try(self, &noted, began_us);
        Baton__Reply *reply = NULL;
        baton_status status =
            call_run(client, &request,
                     &(call_options){.timeout_ms = SLOW_WAIT_MS, .changes_state = true}, &reply);
        char balance[BATON_AMOUNT_SIZE] = "";
        if (status == BATON_OK)
            snprintf(balance, sizeof balance, "%" PRId64, reply->ledger->job->balance);
        call_free_reply(reply);
        record_answer(self, &noted, began_us, status, balance);
        record_call(self, "slow-job", began_us, SLOW_WAIT_MS, status);
    }
    baton_close(client);
}
