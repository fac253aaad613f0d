#include "daemon/server/http/api/routes/jobs.h"

#include <microhttpd.h>

#include "common/amount.h"
#include "common/duration.h"
#include "daemon/server/http/api/routes/ledger.h"
#include "proto/jobs.h"
#include "proto/json/ledger.h"
#include "proto/names.h"

#define OP(name) BATON__OPERATION__OPERATION_##name
#define IS(name) BATON__STATUS__STATUS_##name

enum { LONGEST_WAIT_MS = 3600 * 1000 };

/* In the order of Baton__Operation, without the two that cannot be asked for. */
static const char *const operations[] = {"deduct", "credit", "transfer", "hold", "capture",
                                         "void",   "multi",  "refund",   NULL};
static const char *const leg_operations[] = {"deduct", "credit", "transfer", NULL};

static void echo_key(exchange *self)
{
    json_set_value(self->document, "key",
                   json_object_get(json_object_object_get(self->input, "key")));
}

static void answer(exchange *self, Baton__Status status, const char *error,
                   const Baton__JobResult *result)
{
    echo_key(self);
    job_result_to_json(self->document, result,
                       json_object_get_string(json_object_object_get(self->input, "original")));
    /* What is missing or lost is why the job was refused, and not a route or a lease. */
    int code = http_code_of(status);
    if (code == MHD_HTTP_NOT_FOUND || code == MHD_HTTP_GONE)
        code = MHD_HTTP_CONFLICT;
    exchange_answer(self, code, outcome_name(status), error);
}

static void on_settled(exchange *self, const Baton__Reply *reply)
{
    bool has_result = reply->body_case == BATON__REPLY__BODY_LEDGER &&
                      reply->ledger->body_case == BATON__LEDGER_REPLY__BODY_JOB;
    answer(self, reply->status, reply->message, has_result ? reply->ledger->job : NULL);
}

static bool check_presence(const char *name, bool is_given, bool is_needed, bool is_allowed,
                           Baton__Operation operation, failure *why)
{
    if (is_given ? is_allowed : !is_needed)
        return true;
    return fail(why, "the member '%s' %s \"op\": \"%s\"", name,
                is_given ? "does not go with" : "is missing, and goes with",
                operation_name(operation));
}

static bool check_shape(const Baton__Job *job, bool has_legs, failure *why)
{
    Baton__Operation op = job->operation;
    bool moves = op <= OP(HOLD);
    return check_presence("account", job->account.data, moves, moves, op, why) &&
           check_presence("to", job->to.data, op == OP(TRANSFER), op == OP(TRANSFER), op, why) &&
           check_presence("amount", job->amount.data, moves, op != OP(VOID) && op != OP(MULTI), op,
                          why) &&
           check_presence("expires_ms", job->expires_ms, false, op == OP(HOLD), op, why) &&
           check_presence("legs", has_legs, op == OP(MULTI), op == OP(MULTI), op, why) &&
           check_presence("original", job->original.data, op == OP(REFUND), op == OP(REFUND), op,
                          why);
}

/* Also because an empty amount, further in, captures or refunds all there is. */
static Baton__Status check_amount(ProtobufCBinaryData text, failure *why)
{
    decimal amount;
    if (!text.data || amount_parse_positive(text.data, text.len, &amount, why))
        return IS(OK);
    fail(why, "in the member 'amount', %s", why->text);
    return IS(INVALID_AMOUNT);
}

/* JavaScript writes NaN as null, and a sum that went wrong must not move all there is. */
static Baton__Status check_not_null(json_object *input, const Baton__Job *job, failure *why)
{
    if (job->amount.data || (job->operation != OP(CAPTURE) && job->operation != OP(REFUND)) ||
        !json_object_object_get_ex(input, "amount", NULL))
        return IS(OK);
    fail(why, "the member 'amount' is null; to %s everything, leave it out",
         operation_name(job->operation));
    return IS(INVALID_AMOUNT);
}

static Baton__Status read_leg(json_object *input, Baton__Leg *out, failure *why)
{
    int operation = 0;
    baton__leg__init(out);
    const member members[] = {
        {"op", MEMBER_CHOICE, &operation, .is_required = true, .choices = leg_operations},
        {"account", MEMBER_NAME, &out->account, .is_required = true},
        {"to", MEMBER_NAME, .target = &out->to},
        {"amount", MEMBER_TEXT, &out->amount, .is_required = true},
        {0},
    };
    if (!members_read(input, false, members, why))
        return IS(INVALID);
    out->operation = (Baton__Operation)operation;
    bool transfers = out->operation == OP(TRANSFER);
    return check_presence("to", out->to.data, transfers, transfers, out->operation, why)
               ? check_amount(out->amount, why)
               : IS(INVALID);
}

typedef struct {
    Baton__Leg legs[JOB_MOST_LEGS];
    Baton__Leg *listed[JOB_MOST_LEGS];
} leg_list;

/* After a failure, the job's last leg is the one at fault. */
static Baton__Status read_legs(json_object *input, leg_list *room, Baton__Job *job, failure *why)
{
    Baton__Status status = IS(OK);
    job->legs = room->listed;
    for (size_t i = 0; status == IS(OK) && i < json_object_array_length(input); i++) {
        room->listed[job->n_legs++] = &room->legs[i];
        status = read_leg(json_object_array_get_idx(input, i), &room->legs[i], why);
    }
    if (status != IS(OK))
        fail(why, "in leg %zu of the member 'legs', %s", job->n_legs, why->text);
    return status;
}

void route_job(exchange *self)
{
    Baton__Job job = BATON__JOB__INIT;
    int operation = 0;
    json_object *legs = NULL;
    int64_t expires_ms = 0;
    int64_t wait_ms = REQUEST_DEFAULT_TIMEOUT_MS;
    bool again = false;
    const member members[] = {
        {"op", MEMBER_CHOICE, &operation, .is_required = true, .choices = operations},
        {"key", MEMBER_NAME, &job.key, .is_required = true},
        {"account", MEMBER_NAME, .target = &job.account},
        {"to", MEMBER_NAME, .target = &job.to},
        {"amount", MEMBER_TEXT, .target = &job.amount},
        {"legs", MEMBER_OBJECTS, (void *)&legs, .most = JOB_MOST_LEGS},
        {"original", MEMBER_NAME, .target = &job.original},
        {"memo", MEMBER_NOTE, .target = &job.memo},
        {"strategy", MEMBER_NAME, .target = &job.strategy},
        {"expires_ms", MEMBER_NUMBER, &expires_ms, .least = 1, .most = DURATION_MAX_MS},
        {"wait_ms", MEMBER_NUMBER, &wait_ms, .most = LONGEST_WAIT_MS},
        {"again", MEMBER_FLAG, .target = &again},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    job.operation = (Baton__Operation)(operation > OP(VOID) ? operation + 2 : operation);
    job.expires_ms = (uint64_t)expires_ms;
    job.no_wait = wait_ms == 0;
    failure why;
    leg_list room;
    Baton__Status status =
        check_shape(&job, legs, &why) ? check_amount(job.amount, &why) : IS(INVALID);
    if (status == IS(OK))
        status = check_not_null(self->input, &job, &why);
    if (status == IS(OK) && legs)
        status = read_legs(legs, &room, &job, &why);

    Baton__LedgerRequest body = job_request(&job);
    Baton__JobResult refusal = BATON__JOB_RESULT__INIT;
    refusal.leg = (uint32_t)job.n_legs;
    if (status == IS(OK))
        ledger_ask(self, &body, again, wait_ms, on_settled);
    else
        answer(self, status, why.text, &refusal);
}

static void on_found(exchange *self, const Baton__Reply *reply)
{
    if (reply->status == IS(NOT_FOUND)) { /* the key tells this from a route that is not found */
        echo_key(self);
        exchange_answer(self, MHD_HTTP_NOT_FOUND, status_name(reply->status), reply->message);
        return;
    }
    if (!exchange_goes_on(self, reply))
        return;
    json_object *job = json_document();
    job_record_to_json(job, reply->ledger->record);
    json_set_value(self->document, "job", job);
    exchange_finish(self, IS(OK), "");
}

void route_lookup(exchange *self)
{
    Baton__Lookup lookup = BATON__LOOKUP__INIT;
    const member members[] = {{"key", MEMBER_NAME, &lookup.key, .is_required = true}, {0}};
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LOOKUP;
    body.lookup = &lookup;
    if (exchange_read(self, members))
        ledger_ask(self, &body, false, 0, on_found);
}
