#include "daemon/server/http/api/routes/jobs.h"

#include <microhttpd.h>

#include "common/amount.h"
#include "common/duration.h"
#include "proto/names.h"

enum { LONGEST_WAIT_MS = 3600 * 1000 };

/* In the order of Baton__Operation. */
static const char *const operations[] = {"deduct",  "credit", "transfer", "hold",
                                         "capture", "void",   NULL};

static void answer(exchange *self, Baton__Status status, const char *error,
                   const Baton__JobResult *result)
{
    json_object *document = self->document;
    json_set_value(document, "key", json_object_get(json_object_object_get(self->input, "key")));
    json_set_flag(document, "replayed", result && result->replayed);
    json_set_text(document, "balance",
                  result && result->has_balance ? amount_format(result->balance, result->scale).text
                                                : NULL);
    json_set_number(document, "retries", result ? result->retries : 0);
    /* What is missing or lost is why the job was refused, and not a route or a lease. */
    int code = http_code_of(status);
    if (code == MHD_HTTP_NOT_FOUND || code == MHD_HTTP_GONE)
        code = MHD_HTTP_CONFLICT;
    exchange_answer(self, code, code == MHD_HTTP_OK ? "applied" : status_name(status), error);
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
                is_given ? "does not go with" : "is missing, and goes with", operations[operation]);
}

static bool check_shape(const Baton__Job *job, failure *why)
{
    Baton__Operation op = job->operation;
    bool settles = op >= BATON__OPERATION__OPERATION_CAPTURE;
    bool transfers = op == BATON__OPERATION__OPERATION_TRANSFER;
    return check_presence("account", job->account.data, !settles, !settles, op, why) &&
           check_presence("to", job->to.data, transfers, transfers, op, why) &&
           check_presence("amount", job->amount.data, !settles,
                          op != BATON__OPERATION__OPERATION_VOID, op, why) &&
           check_presence("expires_ms", job->expires_ms, false,
                          op == BATON__OPERATION__OPERATION_HOLD, op, why);
}

static void send_job(exchange *self, Baton__Job *job, int64_t wait_ms, bool again)
{
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_JOB;
    body.job = job;
    Baton__Request message = BATON__REQUEST__INIT;
    message.timeout_ms = (uint64_t)wait_ms;
    message.again = again;
    message.body_case = BATON__REQUEST__BODY_LEDGER;
    message.ledger = &body;
    exchange_ask(self, &message, on_settled);
}

void route_job(exchange *self)
{
    Baton__Job job = BATON__JOB__INIT;
    int operation = 0;
    int64_t expires_ms = 0;
    int64_t wait_ms = REQUEST_DEFAULT_TIMEOUT_MS;
    bool again = false;
    const member members[] = {
        {"op", MEMBER_CHOICE, &operation, .is_required = true, .choices = operations},
        {"key", MEMBER_NAME, &job.key, .is_required = true},
        {"account", MEMBER_NAME, .target = &job.account},
        {"to", MEMBER_NAME, .target = &job.to},
        {"amount", MEMBER_TEXT, .target = &job.amount},
        {"strategy", MEMBER_NAME, .target = &job.strategy},
        {"expires_ms", MEMBER_NUMBER, &expires_ms, .least = 1, .most = DURATION_MAX_MS},
        {"wait_ms", MEMBER_NUMBER, &wait_ms, .most = LONGEST_WAIT_MS},
        {"again", MEMBER_FLAG, .target = &again},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    job.operation = (Baton__Operation)operation;
    job.expires_ms = (uint64_t)expires_ms;
    job.no_wait = wait_ms == 0;
    failure why;
    decimal amount;
    if (!check_shape(&job, &why)) {
        answer(self, BATON__STATUS__STATUS_INVALID, why.text, NULL);
    } else if (job.amount.data &&
               !amount_parse_positive(job.amount.data, job.amount.len, &amount, &why)) {
        /* Also because an empty amount, further in, captures the whole hold. */
        fail(&why, "in the member 'amount', %s", why.text);
        answer(self, BATON__STATUS__STATUS_INVALID_AMOUNT, why.text, NULL);
    } else {
        send_job(self, &job, wait_ms, again);
    }
}
