#include "client/lib/ledger_call.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/amount.h"
#include "common/clock.h"
#include "common/random.h"
#include "proto/bytes.h"
#include "proto/names.h"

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

static baton_status check_job(const baton_job *job)
{
    if (!job)
        return call_error(BATON_INVALID, "the job is NULL");
    baton_status status = ledger_check_size(job, FIRST_JOB_SIZE);
    if (status != BATON_OK)
        return status;
    if (job->wait_ms < BATON_JOB_NO_WAIT || job->expires_ms < 0)
        return call_error(BATON_INVALID, "wait_ms and expires_ms cannot be negative");
    /* Also because an empty amount, on the wire, captures the whole hold. */
    failure why;
    decimal amount;
    if (job->amount && !amount_parse_positive(job->amount, strlen(job->amount), &amount, &why))
        return call_error(BATON_INVALID_AMOUNT, "%s", why.text);
    return BATON_OK;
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
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_JOB;
    body.job = &message;
    call_options options = {.timeout_ms = job->wait_ms > 0 ? job->wait_ms : LEDGER_DEFAULT_WAIT_MS,
                            .changes_state = true,
                            .context = key};
    return ledger_call_start(client, &body, &options, call);
}

baton_status baton_job_start(baton_client *client, const baton_job *job, baton_call **call)
{
    if (!call)
        return call_error(BATON_INVALID, "there is no place for the call");
    *call = NULL;
    baton_status status = check_job(job);
    if (status != BATON_OK)
        return status;
    char *key = malloc(BATON_KEY_SIZE);
    if (!key)
        return call_error(BATON_NO_RESOURCES, "out of memory");
    status = choose_key(job, key);
    if (status == BATON_OK)
        status = send_job(client, job, key, call);
    if (status != BATON_OK)
        free(key);
    return status;
}

baton_status baton_job_finish(baton_call *call, baton_job_result *result)
{
    if (!call)
        return call_error(BATON_INVALID, "the call is NULL");
    char *key = call_context(call);
    Baton__Reply *reply = NULL;
    baton_status status = call_finish(call, &reply);

    baton_job_result full = {0};
    snprintf(full.key, sizeof full.key, "%s", key);
    if (reply && reply->body_case == BATON__REPLY__BODY_LEDGER &&
        reply->ledger->body_case == BATON__LEDGER_REPLY__BODY_JOB) {
        const Baton__JobResult *answer = reply->ledger->job;
        full.replayed = answer->replayed;
        full.retries = answer->retries;
        if (answer->has_balance)
            snprintf(full.balance, sizeof full.balance, "%s",
                     amount_format(answer->balance, answer->scale).text);
    }
    ledger_copy_out(result, &full, sizeof full);
    call_free_reply(reply);
    free(key);
    return status;
}

baton_status baton_job_run(baton_client *client, const baton_job *job, baton_job_result *result)
{
    baton_call *call = NULL;
    baton_status status = ledger_check_size(result, FIRST_RESULT_SIZE);
    if (status == BATON_OK)
        status = baton_job_start(client, job, &call);
    if (status == BATON_OK)
        return baton_job_finish(call, result);

    baton_job_result full = {0};
    if (job && job->size >= FIRST_JOB_SIZE && job->key)
        name_printable(full.key, sizeof full.key, job->key, strlen(job->key));
    ledger_copy_out(result, &full, sizeof full);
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
