/* Ledger jobs of every kind, with every strategy for real accounts, and with repeats. */
#include <stdio.h>
#include <stdlib.h>

#include "client/lib/call.h"
#include "common/clock.h"
#include "proto/bytes.h"
#include "tests/chaos/client.h"

enum { WAIT_MS = 3000, SLOW_WAIT_MS = 15000, THINK_US = 150000, HOLD_MS = 4000 };

static void record_try(worker *self, const baton_job *job, int64_t began_us)
{
    record(self, "try %s %s %s %s %s %" PRId64, job->key, baton_operation_name(job->operation),
           job->account ? job->account : "-", job->to ? job->to : "-",
           job->amount ? job->amount : "-", began_us);
}

static void record_answer(worker *self, const baton_job *job, int64_t began_us, baton_status status,
                          const char *balance)
{
    record(self, "answer %s %s %s %s %" PRId64 " %" PRId64, job->key,
           baton_operation_name(job->operation), baton_status_name(status),
           *balance ? balance : "-", began_us, true_now_us());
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
        record_answer(self, job, began_us, status, result.balance);
        record_call(self, "job", began_us, WAIT_MS, status);
    } while (choose(self, 10) < (status == BATON_UNKNOWN ? 8 : 1) && !self->process->stopping);
    return status;
}

static void settle(worker *self, baton_job hold)
{
    long ending = choose(self, 5);
    hold.account = NULL;
    hold.expires_ms = 0;
    hold.operation = ending < 2 ? BATON_CAPTURE : BATON_VOID;
    hold.amount = ending < 2 ? "1" : NULL;
    if (ending < 4) /* the rest expire */
        run_job(self, &hold);
}

void move_money(worker *self)
{
    static const char *const strategies[] = {"batch",  "batch",      "batch",    "for-update",
                                             "atomic", "optimistic", "get-lock", "redis"};
    static const baton_operation operations[] = {BATON_DEDUCT, BATON_CREDIT, BATON_TRANSFER,
                                                 BATON_HOLD};
    for (; !self->process->stopping; clock_sleep_us(choose(self, 20000))) {
        unique_id key = new_id(self);
        char amount[24];
        snprintf(amount, sizeof amount, "%ld", 1 + choose(self, 100));
        long from = choose(self, ACCOUNT_COUNT);
        baton_job job = {
            .size = sizeof job,
            .operation = operations[choose(self, COUNT_OF(operations))],
            .account = account_name(from),
            .amount = amount,
            .key = key.text,
            .strategy = strategies[choose(self, COUNT_OF(strategies))],
            .wait_ms = WAIT_MS,
        };
        if (job.operation == BATON_TRANSFER)
            job.to = account_name((from + 1 + choose(self, ACCOUNT_COUNT - 1)) % ACCOUNT_COUNT);
        if (job.operation == BATON_HOLD) {
            job.expires_ms = HOLD_MS;
            job.strategy = NULL;
        }
        if (run_job(self, &job) == BATON_OK && job.operation == BATON_HOLD)
            settle(self, job);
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
