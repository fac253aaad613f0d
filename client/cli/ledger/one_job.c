#include "client/cli/ledger/one_job.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/cli/ledger/correction.h"
#include "client/cli/ledger/legs.h"
#include "client/lib/ledger_jobs.h"
#include "proto/json/ledger.h"
#include "proto/names.h"

one_job one_job_new(baton_operation operation)
{
    return (one_job){.job = {.size = sizeof(baton_job), .operation = operation}, .wait_ms = 5000};
}

option one_job_key_option(one_job *self)
{
    return (option){.name = "key",
                    .kind = OPTION_TEXT,
                    .target = (void *)&self->job.key,
                    .value_name = "K",
                    .help = "the job's name: run again with it, it is still applied only once"};
}

option one_job_memo_option(one_job *self)
{
    return (option){.name = "memo",
                    .kind = OPTION_TEXT,
                    .target = (void *)&self->job.memo,
                    .value_name = "TEXT",
                    .help = "a note of up to 255 bytes, which its history and lookup show"};
}

static option strategy_option(one_job *self)
{
    return (option){
        .name = "strategy",
        .kind = OPTION_TEXT,
        .target = (void *)&self->job.strategy,
        .value_name = "S",
        .help = "batch (default), for-update, atomic, optimistic, get-lock, redis or serializable"};
}

option one_job_wait_option(one_job *self)
{
    return (option){.name = "wait",
                    .letter = 'w',
                    .kind = OPTION_DURATION,
                    .target = &self->wait_ms,
                    .value_name = "D",
                    .help = "give up after this long (default 5s); 0 does not wait for a lock"};
}

/* A signal handler has no other way to learn it. */
static char interruption_notice[BATON_KEY_SIZE + 128];

static void on_interrupt(int number)
{
    (void)number;
    ssize_t written = write(STDERR_FILENO, interruption_notice, strlen(interruption_notice));
    (void)written;
    _exit(EXIT_UNKNOWN);
}

/* A key that was made here would otherwise die with the process. */
static void tell_key_if_interrupted(const char *key)
{
    snprintf(interruption_notice, sizeof interruption_notice,
             "baton: interrupted, and the outcome is unknown; run it again with --key %s\n", key);
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        if (signal(signals[i], on_interrupt) == SIG_IGN)
            signal(signals[i], SIG_IGN);
    }
}

static void print_json(const baton_job *job, baton_status status, const baton_job_result *result,
                       const Baton__JobResult *answer)
{
    json_object *document = json_object_new_object();
    json_set_text(document, "status", outcome_name(status));
    json_set_text(document, "key", result->key[0] ? result->key : NULL);
    job_result_to_json(document, answer, job->original);
    if (status != BATON_OK)
        json_set_text(document, "error", baton_last_error());
    json_print(document);
}

static void print_applied(const baton_job_result *result, const Baton__JobResult *answer)
{
    const char *when = result->replayed ? " earlier (replayed)" : "";
    if (result->refunded[0]) {
        say("applied%s: gave back %s, balance %s, key %s", when, result->refunded, result->balance,
            result->key);
    } else if (result->leg_count > 0) {
        legs_print(answer->legs, answer->n_legs);
        say("applied%s: key %s", when, result->key);
    } else {
        say("applied%s: balance %s, key %s", when, result->balance, result->key);
    }
}

static void explain_conflict(baton_client *client, const baton_job *job)
{
    asked_job asked = {job->key, job->operation, job->account, job->to ? job->to : "", {0}};
    failure why;
    if (job->amount && amount_parse(job->amount, strlen(job->amount), &asked.amount, &why))
        correction_advise(client, "", &asked);
}

static void explain_failure(const baton_job *job, baton_status status,
                            const baton_job_result *result)
{
    complain("%s: %s%s", baton_status_name(status), baton_last_error(),
             result->replayed ? " (replayed: this key got that answer before)" : "");
    if (status != BATON_UNKNOWN)
        return;
    if (job->operation == BATON_CAPTURE || job->operation == BATON_VOID)
        complain("to find out, run the same command again for the key %s", result->key);
    else
        complain("to find out, run it again with --key %s; it is applied at most once",
                 result->key);
}

int one_job_run(invocation *call, one_job *self)
{
    baton_client *client = invocation_connect(call);
    if (!client)
        return call->exit_code;
    char key[BATON_KEY_SIZE];
    baton_job job = self->job;
    if (!job.key) {
        baton_key_new(key);
        tell_key_if_interrupted(key);
        job.key = key;
    }
    job.wait_ms = self->wait_ms > 0 ? self->wait_ms : BATON_JOB_NO_WAIT;
    baton_job_result result = {.size = sizeof result};
    Baton__Reply *reply = NULL;
    baton_status status = ledger_job_run(client, &job, &result, &reply);

    if (status != BATON_OK)
        explain_failure(&job, status, &result);
    if (call->json)
        print_json(&job, status, &result, ledger_job_result(reply));
    else if (status == BATON_OK)
        print_applied(&result, ledger_job_result(reply));
    call_free_reply(reply);
    if (status == BATON_KEY_CONFLICT && job.account)
        explain_conflict(client, &job);
    else if (status == BATON_KEY_CONFLICT)
        complain("`baton lookup` shows that job; if this is another, it needs a key of its own");
    return exit_code_for(status);
}

int one_job_move_funds(invocation *call, baton_operation operation)
{
    one_job self = one_job_new(operation);
    const option options[] = {one_job_key_option(&self),
                              one_job_memo_option(&self),
                              strategy_option(&self),
                              one_job_wait_option(&self),
                              {0}};
    if (!invocation_parse(call, options))
        return call->exit_code;
    self.job.account = call->words[0];
    self.job.to = operation == BATON_TRANSFER ? call->words[1] : NULL;
    self.job.amount = call->words[call->word_count - 1];
    return one_job_run(call, &self);
}

int one_job_settle_hold(invocation *call, baton_operation operation)
{
    one_job self = one_job_new(operation);
    const option options[] = {one_job_memo_option(&self), one_job_wait_option(&self), {0}};
    if (!invocation_parse(call, options))
        return call->exit_code;
    self.job.key = call->words[0];
    self.job.amount = call->word_count > 1 ? call->words[1] : NULL;
    return one_job_run(call, &self);
}
