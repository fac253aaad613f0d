#include "daemon/server/handlers/ledger_jobs.h"

#include "common/memory.h"
#include "daemon/ledger/accounts.h"
#include "daemon/ledger/engine/origin.h"
#include "daemon/ledger/engine/start.h"
#include "daemon/ledger/record.h"
#include "daemon/ledger/rules/explain.h"
#include "daemon/ledger/strategy/catalogue.h"
#include "daemon/ledger/submit/rows.h"
#include "proto/bytes.h"

enum { LONGEST_THINK_US = 60 * 1000 * 1000 };

void ledger_reply(request *incoming, Baton__Status status, const char *message,
                  Baton__LedgerReply *body)
{
    /* A message that was cut short may end inside a character, which a `string` must not. */
    failure shown;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = status;
    reply.message = name_printable(shown.text, sizeof shown.text, message, strlen(message));
    reply.body_case = BATON__REPLY__BODY_LEDGER;
    reply.ledger = body;
    request_reply(incoming, &reply);
}

static void start(bundle *made, request *incoming, void (*done)(bundle *ended))
{
    made->received_us = incoming->arrived_us;
    made->deadline_ms = incoming->deadline_ms;
    made->doubt = incoming->doubt;
    made->done = done;
    made->context = incoming;
    start_bundle(made);
}

static bool permit_job(request *incoming, const job *wanted)
{
    unsigned rights = RIGHT_LEDGER | (job_only_withdraws(wanted) ? RIGHT_WITHDRAW : 0);
    const char *ids[JOB_MOST_ACCOUNTS];
    size_t count = request_prefixes(incoming)->count > 0 ? job_accounts(wanted, ids) : 0;
    bool permitted = request_permit(incoming, rights, NULL);
    for (size_t i = 0; permitted && i < count; i++)
        permitted = request_permit(incoming, rights, ids[i]);
    return permitted;
}

/* Frees the bundle if the request is refused. */
static bool permit(request *incoming, bundle *made)
{
    for (size_t i = 0; i < made->count; i++) {
        if (!permit_job(incoming, &made->jobs[i])) {
            bundle_free(made);
            return false;
        }
    }
    return true;
}

/* The legs of a job that is applied, in one block for the caller to free. They borrow its names. */
static Baton__RecordedLeg **list_legs(const job *ended, bool named, size_t *count)
{
    *count = ended->outcome.status == BATON__STATUS__STATUS_OK ? ended->leg_count : 0;
    if (*count == 0)
        return NULL;
    Baton__RecordedLeg **list =
        xcalloc(*count, sizeof(Baton__RecordedLeg *) + sizeof(Baton__RecordedLeg));
    for (size_t i = 0; i < *count; i++) {
        const leg *each = &ended->legs[i];
        list[i] = (Baton__RecordedLeg *)(list + *count) + i;
        baton__recorded_leg__init(list[i]);
        list[i]->operation = each->asked.operation;
        list[i]->account = bytes_of(named ? each->asked.account : NULL);
        list[i]->to = bytes_of(named ? each->asked.to : NULL);
        list[i]->amount = each->units;
        list[i]->scale = each->scale;
        list[i]->balance = each->balance;
        list[i]->has_balance = true;
    }
    return list;
}

/* ---- One job ---- */

static void send_announcement(bundle *running)
{
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.partial = true;
    request_reply(running->context, &reply);
}

static void send_result(bundle *ended)
{
    Baton__JobResult result = BATON__JOB_RESULT__INIT;
    result.key = bytes_of(ended->jobs->key);
    result.retries = ended->retries;
    result.deadlocks = ended->deadlocks;
    result.serialization_failures = ended->serialization_failures;
    result.stale_writes = ended->stale_writes;
    result.received_us = ended->trace ? (uint64_t)ended->received_us : 0;
    result.n_attempts = ended->attempt_count;
    result.attempts = xcalloc(ended->attempt_count, sizeof(Baton__Attempt *));
    for (size_t i = 0; i < ended->attempt_count; i++)
        result.attempts[i] = &ended->attempts[i];

    Baton__Status status = ended->status;
    if (status == BATON__STATUS__STATUS_OK) {
        const outcome *end = &ended->jobs->outcome;
        status = end->status;
        result.replayed = end->replayed;
        result.has_balance = end->has_balance;
        result.balance = end->balance;
        result.scale = end->scale;
        result.leg = end->leg;
        result.legs = list_legs(ended->jobs, true, &result.n_legs);
        job_explain(ended->jobs, &ended->why);
    }
    Baton__LedgerReply body = BATON__LEDGER_REPLY__INIT;
    body.body_case = BATON__LEDGER_REPLY__BODY_JOB;
    body.job = &result;
    ledger_reply(ended->context, status, ended->why.text, &body);
    free(result.attempts);
    free(result.legs);
}

static void refuse_job(request *incoming, bundle *made, Baton__Status status, const char *why)
{
    Baton__JobResult result = BATON__JOB_RESULT__INIT;
    result.leg = made->jobs->outcome.leg;
    Baton__LedgerReply body = BATON__LEDGER_REPLY__INIT;
    body.body_case =
        result.leg ? BATON__LEDGER_REPLY__BODY_JOB : BATON__LEDGER_REPLY__BODY__NOT_SET;
    body.job = &result;
    ledger_reply(incoming, status, why, &body);
    bundle_free(made);
}

static bool take_options(const Baton__Job *message, bundle *made, failure *why)
{
    char name[NAME_SIZE];
    if (!bytes_to_optional_name(message->strategy, "the strategy", name, why))
        return false;
    made->strategy = catalogue_find(name, why);
    if (!made->strategy)
        return false;
    if (message->operation == BATON__OPERATION__OPERATION_OPEN)
        return fail(why, "an account is opened by create_account, or by a row of a submission");
    bool has_legs = message->operation >= BATON__OPERATION__OPERATION_MULTI;
    if (has_legs && !made->strategy->takes_legs)
        return fail(why, "a multi or a refund takes the strategy 'batch' or 'for-update'");
    if (!has_legs && message->operation > BATON__OPERATION__OPERATION_TRANSFER &&
        made->strategy != &strategy_batch)
        return fail(why, "holds are placed and settled with the strategy 'batch' only");
    if (made->jobs->to && made->strategy->no_transfers)
        return fail(why, "the strategy '%s' protects one account, and cannot transfer", name);

    const Baton__Experiment *experiment = message->experiment;
    made->no_wait = message->no_wait;
    made->jobs->scratch_only = experiment || !made->strategy->safe;
    made->jobs->origin = origin_new();
    if (experiment) {
        made->think_us = experiment->think_us;
        made->trace = experiment->trace;
        made->announce = experiment->announce ? send_announcement : NULL;
    }
    return made->think_us <= LONGEST_THINK_US || fail(why, "an experiment pauses at most a minute");
}

static void on_hold_found(query *search)
{
    bundle *made = search->context;
    request *incoming = made->context;
    if (search->status != BATON__STATUS__STATUS_OK) {
        ledger_reply(incoming, search->status, search->why.text, &search->reply);
        bundle_free(made);
    } else if (!request_covers(incoming, search->found.items[0], strlen(search->found.items[0]))) {
        /* Not request_permit, whose refusal would tell the client whose hold it is. */
        request_refuse(incoming, BATON__STATUS__STATUS_DENIED,
                       "this token does not cover the account of that hold");
        bundle_free(made);
    } else {
        made->jobs->account = xstrdup(search->found.items[0]);
        start(made, incoming, send_result);
    }
}

static void on_original_found(query *search)
{
    bundle *made = search->context;
    if (search->status == BATON__STATUS__STATUS_OK)
        start(made, made->context, send_result);
    else
        refuse_job(made->context, made, search->status, search->why.text);
}

/* For a job that has its accounts from an earlier one. */
static void find_earlier(bundle *made, request *incoming)
{
    const job *wanted = made->jobs;
    query *search = query_new(made->engine);
    search->run = wanted->original ? record_prepare_refund : accounts_find_hold;
    search->done = wanted->original ? on_original_found : on_hold_found;
    snprintf(search->name, sizeof search->name, "%s",
             wanted->original ? wanted->original : wanted->key);
    search->deadline_ms = incoming->deadline_ms;
    search->context = made;
    query_limit_to(search, request_prefixes(incoming));
    made->context = incoming;
    query_start(search);
}

void ledger_jobs_handle_job(engine *core, request *incoming)
{
    const Baton__Job *message = job_of_request(incoming->message->ledger);
    failure why;
    bundle *made = bundle_new(core, 1);
    Baton__Status status = job_parse(message, made->jobs, &why);
    if (status == BATON__STATUS__STATUS_OK && !take_options(message, made, &why))
        status = BATON__STATUS__STATUS_INVALID;

    if (status != BATON__STATUS__STATUS_OK)
        refuse_job(incoming, made, status, why.text);
    else if (!permit(incoming, made))
        return;
    else if (made->jobs->account)
        start(made, incoming, send_result);
    else
        find_earlier(made, incoming);
}

/* ---- Rows ---- */

static void send_row_results(bundle *ended)
{
    size_t count = ended->status == BATON__STATUS__STATUS_OK ? ended->count : 0;
    Baton__RowResult *rows = xcalloc(count, sizeof *rows);
    Baton__RowResults results = BATON__ROW_RESULTS__INIT;
    results.n_results = count;
    results.results = xcalloc(count, sizeof(Baton__RowResult *));
    for (size_t i = 0; i < count; i++) {
        const outcome *end = &ended->jobs[i].outcome;
        baton__row_result__init(&rows[i]);
        rows[i].status = (uint32_t)end->status;
        rows[i].replayed = end->replayed;
        rows[i].has_balance = end->has_balance;
        rows[i].balance = end->balance;
        rows[i].scale = end->scale;
        rows[i].leg = end->leg;
        rows[i].legs = list_legs(&ended->jobs[i], false, &rows[i].n_legs);
        results.results[i] = &rows[i];
    }
    Baton__LedgerReply body = BATON__LEDGER_REPLY__INIT;
    body.body_case = BATON__LEDGER_REPLY__BODY_ROWS;
    body.rows = &results;
    ledger_reply(ended->context, ended->status, count ? "" : ended->why.text, &body);
    for (size_t i = 0; i < count; i++)
        free(rows[i].legs);
    free(results.results);
    free(rows);
}

bundle *ledger_jobs_check_rows(engine *core, request *incoming, const Baton__Rows *rows)
{
    failure why;
    Baton__Status status = BATON__STATUS__STATUS_OK;
    bundle *made = rows_new_bundle(core, rows, &status, &why);
    if (!made)
        request_refuse(incoming, status, "%s", why.text);
    return made && permit(incoming, made) ? made : NULL;
}

void ledger_jobs_handle_rows(engine *core, request *incoming)
{
    bundle *made = ledger_jobs_check_rows(core, incoming, incoming->message->ledger->apply_rows);
    if (made)
        start(made, incoming, send_row_results);
}
