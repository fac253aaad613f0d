#include "client/lib/ledger_jobs.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/amount.h"
#include "common/clock.h"
#include "common/random.h"
#include "proto/bytes.h"
#include "proto/jobs.h"
#include "proto/names.h"

_Static_assert(BATON_MAX_LEGS == JOB_MOST_LEGS, "the header states the protocol's limit");

/* The sizes in the first release, which every later one accepts. */
#define FIRST_JOB_SIZE (offsetof(baton_job, expires_ms) + sizeof(int64_t))
#define FIRST_RESULT_SIZE (offsetof(baton_job_result, retries) + sizeof(uint32_t))

const char *baton_operation_name(baton_operation operation)
{
    return operation_name((Baton__Operation)operation);
}

void baton_key_new(char key[BATON_KEY_SIZE])
{
    /* Time first, so that new keys go in at one end of the journal's index. */
    char unique[21];
    random_hex(unique, sizeof unique);
    snprintf(key, BATON_KEY_SIZE, "%014" PRIx64 "-%s", (uint64_t)clock_wall_us(), unique);
}

static baton_status choose_key(const baton_job *job, char key[BATON_KEY_SIZE])
{
    failure why;
    if (job->key)
        return bytes_to_name(bytes_of(job->key), "the key", key, &why)
                   ? BATON_OK
                   : call_error(BATON_INVALID, "%s", why.text);
    if (job->operation == BATON_CAPTURE || job->operation == BATON_VOID)
        return call_error(BATON_INVALID, "a capture or a void needs the key of its hold");
    baton_key_new(key);
    return BATON_OK;
}

/* Into a struct of this release's size. */
static baton_status read_job(const baton_job *given, baton_job *job)
{
    *job = (baton_job){0};
    if (!given)
        return call_error(BATON_INVALID, "the job is NULL");
    baton_status status = ledger_check_size(given, FIRST_JOB_SIZE);
    if (status != BATON_OK)
        return status;
    memcpy(job, given, MIN(given->size, sizeof *job));
    if (job->leg_count > JOB_MOST_LEGS || (job->leg_count > 0 && !job->legs))
        return call_error(BATON_INVALID, "a multi has 1 to %d legs", JOB_MOST_LEGS);
    /* A daemon of release 0.1.0 would overlook these. */
    if ((job->leg_count > 0 && job->operation != BATON_MULTI) ||
        (job->original && job->operation != BATON_REFUND))
        return call_error(BATON_INVALID, "only a multi has legs, and only a refund an original");
    if (job->wait_ms < BATON_JOB_NO_WAIT || job->expires_ms < 0)
        return call_error(BATON_INVALID, "wait_ms and expires_ms cannot be negative");
    /* Also because an empty amount, on the wire, captures or refunds all there is. */
    failure why;
    decimal amount;
    if (job->amount && !amount_parse_positive(job->amount, strlen(job->amount), &amount, &why))
        return call_error(BATON_INVALID_AMOUNT, "%s", why.text);
    return BATON_OK;
}

static Baton__Leg message_of_leg(const baton_leg *leg)
{
    Baton__Leg message = BATON__LEG__INIT;
    message.operation = (Baton__Operation)leg->operation;
    message.account = bytes_of(leg->account);
    message.to = bytes_of(leg->to);
    message.amount = bytes_of(leg->amount);
    return message;
}

static baton_status send_job(baton_client *client, const baton_job *job, char *key,
                             baton_call **call)
{
    Baton__Job message = BATON__JOB__INIT;
    message.operation = (Baton__Operation)job->operation;
    message.key = bytes_of(key);
    message.account = bytes_of(job->account);
    message.to = bytes_of(job->to);
    message.amount = bytes_of(job->amount);
    message.strategy = bytes_of(job->strategy);
    message.no_wait = job->wait_ms == BATON_JOB_NO_WAIT;
    message.expires_ms = (uint64_t)job->expires_ms;
    message.original = bytes_of(job->original);
    message.memo = bytes_of(job->memo);
    Baton__Leg legs[JOB_MOST_LEGS];
    Baton__Leg *listed[JOB_MOST_LEGS];
    for (size_t i = 0; i < job->leg_count; i++) {
        legs[i] = message_of_leg(&job->legs[i]);
        listed[i] = &legs[i];
    }
    message.legs = listed;
    message.n_legs = job->leg_count;
    Baton__LedgerRequest body = job_request(&message);
    call_options options = {.timeout_ms = job->wait_ms > 0 ? job->wait_ms : LEDGER_DEFAULT_WAIT_MS,
                            .changes_state = true,
                            .is_recent = job->operation >= BATON_MULTI || message.memo.len > 0,
                            .context = key};
    return ledger_call_start(client, &body, &options, call);
}

baton_status baton_job_start(baton_client *client, const baton_job *job, baton_call **call)
{
    if (!call)
        return call_error(BATON_INVALID, "there is no place for the call");
    *call = NULL;
    baton_job whole;
    baton_status status = read_job(job, &whole);
    if (status != BATON_OK)
        return status;
    char *key = malloc(BATON_KEY_SIZE);
    if (!key)
        return call_error(BATON_NO_RESOURCES, "out of memory");
    status = choose_key(&whole, key);
    if (status == BATON_OK)
        status = send_job(client, &whole, key, call);
    if (status != BATON_OK)
        free(key);
    return status;
}

const Baton__JobResult *ledger_job_result(const Baton__Reply *reply)
{
    bool present = reply && reply->body_case == BATON__REPLY__BODY_LEDGER &&
                   reply->ledger->body_case == BATON__LEDGER_REPLY__BODY_JOB;
    return present ? reply->ledger->job : NULL;
}

static void copy_result(baton_job_result *out, const Baton__JobResult *answer)
{
    out->replayed = answer->replayed;
    out->retries = answer->retries;
    out->leg = answer->leg;
    out->leg_count = (uint32_t)MIN(answer->n_legs, (size_t)BATON_MAX_LEGS);
    for (size_t i = 0; i < out->leg_count; i++)
        ledger_amount(out->leg_balances[i], answer->legs[i]->balance, answer->legs[i]->scale);
    if (answer->has_balance)
        ledger_amount(out->balance, answer->balance, answer->scale);
    if (answer->has_balance && answer->n_legs == 1)
        ledger_amount(out->refunded, answer->legs[0]->amount, answer->legs[0]->scale);
}

static baton_status finish(baton_call *call, baton_job_result *result, Baton__Reply **reply)
{
    char *key = call_context(call);
    baton_status status = ledger_call_end(call, reply);
    baton_job_result full = {0};
    snprintf(full.key, sizeof full.key, "%s", key);
    if (ledger_job_result(*reply))
        copy_result(&full, ledger_job_result(*reply));
    ledger_copy_out(result, &full, sizeof full);
    free(key);
    return status;
}

baton_status baton_job_finish(baton_call *call, baton_job_result *result)
{
    if (!call)
        return call_error(BATON_INVALID, "the call is NULL");
    Baton__Reply *reply = NULL;
    baton_status status = finish(call, result, &reply);
    call_free_reply(reply);
    return status;
}

baton_status ledger_job_run(baton_client *client, const baton_job *job, baton_job_result *result,
                            Baton__Reply **reply)
{
    baton_call *call = NULL;
    *reply = NULL;
    baton_status status = ledger_check_size(result, FIRST_RESULT_SIZE);
    if (status == BATON_OK)
        status = baton_job_start(client, job, &call);
    if (status == BATON_OK)
        return finish(call, result, reply);

    baton_job_result full = {0};
    if (job && job->size >= FIRST_JOB_SIZE && job->key)
        name_printable(full.key, sizeof full.key, job->key, strlen(job->key));
    ledger_copy_out(result, &full, sizeof full);
    return status;
}

baton_status baton_job_run(baton_client *client, const baton_job *job, baton_job_result *result)
{
    Baton__Reply *reply = NULL;
    baton_status status = ledger_job_run(client, job, result, &reply);
    call_free_reply(reply);
    return status;
}

static baton_status run(baton_client *client, baton_job job, baton_job_result *result)
{
    job.size = sizeof job;
    return baton_job_run(client, &job, result);
}

baton_status baton_deduct(baton_client *client, const char *account, const char *amount,
                          const char *key, baton_job_result *result)
{
    baton_job job = {.operation = BATON_DEDUCT, .account = account, .amount = amount, .key = key};
    return run(client, job, result);
}

baton_status baton_credit(baton_client *client, const char *account, const char *amount,
                          const char *key, baton_job_result *result)
{
    baton_job job = {.operation = BATON_CREDIT, .account = account, .amount = amount, .key = key};
    return run(client, job, result);
}

baton_status baton_transfer(baton_client *client, const char *from, const char *to,
                            const char *amount, const char *key, baton_job_result *result)
{
    baton_job job = {
        .operation = BATON_TRANSFER, .account = from, .to = to, .amount = amount, .key = key};
    return run(client, job, result);
}

baton_status baton_hold(baton_client *client, const char *account, const char *amount,
                        const char *key, int64_t expires_ms, baton_job_result *result)
{
    baton_job job = {.operation = BATON_HOLD, .account = account, .amount = amount, .key = key};
    job.expires_ms = expires_ms;
    return run(client, job, result);
}

baton_status baton_capture(baton_client *client, const char *key, const char *amount,
                           baton_job_result *result)
{
    return run(client, (baton_job){.operation = BATON_CAPTURE, .amount = amount, .key = key},
               result);
}

baton_status baton_void(baton_client *client, const char *key, baton_job_result *result)
{
    return run(client, (baton_job){.operation = BATON_VOID, .key = key}, result);
}

baton_status baton_multi(baton_client *client, const baton_leg *legs, size_t leg_count,
                         const char *key, baton_job_result *result)
{
    baton_job job = {.operation = BATON_MULTI, .legs = legs, .leg_count = leg_count, .key = key};
    return run(client, job, result);
}

baton_status baton_refund(baton_client *client, const char *original, const char *amount,
                          const char *key, baton_job_result *result)
{
    baton_job job = {.operation = BATON_REFUND, .original = original, .amount = amount, .key = key};
    return run(client, job, result);
}
