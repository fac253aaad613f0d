#include "client/coordinator/compare/worker.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "client/coordinator/base/interrupt.h"
#include "client/lib/call.h"
#include "common/clock.h"
#include "common/memory.h"
#include "proto/bytes.h"

enum { SETTLE_WAIT_MS = 10000, MOST_UNSETTLED = 3 };

answer answer_for(baton_status status)
{
    switch (status) {
    case BATON_OK:
        return TOLD_APPLIED;
    case BATON_INSUFFICIENT_FUNDS:
        return TOLD_REFUSED;
    case BATON_TIMEOUT:
    case BATON_BUSY:
    case BATON_CONFLICT:
        return TOLD_TIMED_OUT;
    case BATON_UNKNOWN:
        return TOLD_UNKNOWN;
    default:
        return TOLD_FAILED;
    }
}

static void copy_result(operation *job, const Baton__JobResult *result)
{
    job->has_balance = result->has_balance;
    job->balance = result->balance;
    job->retries += result->retries;
    job->deadlocks += result->deadlocks;
    job->serialization_failures += result->serialization_failures;
    job->stale_writes += result->stale_writes;
    job->received_us = (int64_t)result->received_us;
    job->sections =
        xrealloc(job->sections, job->section_count + result->n_attempts, sizeof *job->sections);
    for (size_t i = 0; i < result->n_attempts; i++) {
        const Baton__Attempt *pass = result->attempts[i];
        job->sections[job->section_count++] = (section){
            .locked_us = (int64_t)pass->locked_us,
            .read_us = (int64_t)pass->read_us,
            .written_us = (int64_t)pass->written_us,
            .released_us = (int64_t)pass->released_us,
            .ended_us = (int64_t)pass->ended_us,
            .balance_read = pass->balance_read,
            .committed = pass->committed,
            .stale = pass->stale,
        };
    }
}

static void note_announcement(void *context, const Baton__Reply *reply)
{
    (void)reply;
    trial *run = context;
    run->victim_has_read = true;
}

/* However long the machine takes to restart Redis, that is a stall to sit out, not a failure. So is
 * the pause of a daemon that has lost all its connections, and one of them while it logged in. */
static baton_status send_job(const trial *run, const operation *job, const Baton__Request *request,
                             call_options options, Baton__Reply **reply)
{
    int64_t deadline_ms = clock_now_ms() + options.timeout_ms;
    bool sits_out = run->fault == FAULT_REDIS_RESTART || run->fault == FAULT_MYSQL_DISCONNECT;
    for (;;) {
        baton_status status = call_run(run->clients[job->worker], request, &options, reply);
        options.timeout_ms = deadline_ms - clock_now_ms();
        if (status != BATON_UNAVAILABLE || !sits_out || options.timeout_ms <= 0 || interrupted())
            return status;
        call_free_reply(*reply);
    }
}

/* `job->settled` marks a second sending. */
static void deduct(trial *run, operation *job)
{
    size_t index = (size_t)(job - run->events.operations);
    bool is_victim = run->fault != FAULT_NONE && index == 0 && !job->settled;
    Baton__Experiment experiment = BATON__EXPERIMENT__INIT;
    experiment.think_us = (uint32_t)(is_victim ? run->window_ms : run->load.think_ms) * 1000;
    experiment.announce = is_victim;
    experiment.trace = true;

    char amount[24];
    snprintf(amount, sizeof amount, "%" PRId64, run->load.amount);
    scratch_name key = scratch_key(&run->space, index);
    scratch_name account = scratch_account(&run->space, job->account);
    Baton__Job message = BATON__JOB__INIT;
    message.key = bytes_of(key.text);
    message.account = bytes_of(account.text);
    message.amount = bytes_of(amount);
    message.strategy = bytes_of(run->strategy->name);
    message.experiment = &experiment;

    call_options options = {.timeout_ms = job->settled ? SETTLE_WAIT_MS : run->load.wait_ms,
                            .changes_state = true,
                            .on_partial = note_announcement,
                            .context = run};
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_JOB;
    body.job = &message;
    Baton__Request request = BATON__REQUEST__INIT;
    request.again = job->settled;
    request.body_case = BATON__REQUEST__BODY_LEDGER;
    request.ledger = &body;
    Baton__Reply *reply = NULL;
    job->told = answer_for(send_job(run, job, &request, options, &reply));
    if (job->told == TOLD_FAILED && !atomic_exchange(&run->has_error, true))
        fail(&run->first_error, "%s", baton_last_error());
    if (reply && reply->body_case == BATON__REPLY__BODY_LEDGER &&
        reply->ledger->body_case == BATON__LEDGER_REPLY__BODY_JOB)
        copy_result(job, reply->ledger->job);
    call_free_reply(reply);
}

static operation *first_job(const trial *run, size_t worker)
{
    return &run->events.operations[worker * (size_t)run->load.requests];
}

/* A worker that changed daemons would spoil the even spread, so it does so only if its own dies. */
static bool prepare(void *context, size_t worker, failure *why)
{
    trial *run = context;
    if (!target_connect(run->cluster, first_job(run, worker)->instance, run->fault == FAULT_KILL,
                        &run->clients[worker], why))
        return false;
    client_stay_when_silent(run->clients[worker]);
    return client_warm_up(run->clients[worker], why);
}

static void work(void *context, size_t worker)
{
    trial *run = context;
    operation *job = first_job(run, worker);
    for (int64_t i = 0; i < run->load.requests && !interrupted(); i++, job++) {
        job->sent_us = clock_now_us();
        deduct(run, job);
        job->answered_us = clock_now_us();
    }
}

static int wave_of(void *context, size_t worker)
{
    const trial *run = context;
    if (run->fault == FAULT_NONE)
        return WAVE_LEAD_IN;
    if (worker == 0)
        return WAVE_VICTIM;
    /* The lead-in must leave money for the victim and the rest to fight over. */
    int64_t affordable = run->events.opening_balance / run->load.amount / run->load.requests;
    return worker % 4 == 3 && (int64_t)worker < affordable ? WAVE_LEAD_IN : WAVE_REST;
}

crew_plan workers_plan(trial *run)
{
    return (crew_plan){(size_t)run->load.workers, run, prepare, work, wave_of};
}

void workers_settle(trial *run)
{
    int unsettled = 0; /* a cluster that is down would make each of them wait in vain */
    for (size_t i = 0; i < run->events.operation_count && unsettled < MOST_UNSETTLED; i++) {
        operation *job = &run->events.operations[i];
        if (job->told != TOLD_UNKNOWN || interrupted())
            continue;
        job->settled = true;
        deduct(run, job);
        /* That this attempt did nothing says nothing about the first. */
        if (job->told != TOLD_APPLIED && job->told != TOLD_REFUSED) {
            job->told = TOLD_UNKNOWN;
            unsettled++;
        }
    }
}
