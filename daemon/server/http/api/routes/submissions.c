#include "daemon/server/http/api/routes/submissions.h"

#include "common/name.h"
#include "daemon/server/http/api/routes/ledger.h"
#include "proto/jobs.h"
#include "proto/json/ledger.h"

enum { DEFAULT_SUBMISSIONS = 20, MOST_SUBMISSIONS = 500 };

static void describe(json_object *into, const Baton__Submission *record)
{
    ProtobufCBinaryData error = submission_error(record);
    failure cause;
    submission_to_json(into, record);
    name_printable(cause.text, sizeof cause.text, error.data, error.len);
    json_set_text(into, "held_up_by", cause.text[0] ? cause.text : NULL);
}

static void on_answered(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    describe(self->document, reply->ledger->submission);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

static void on_listed(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__Submissions *page = reply->ledger->submissions;
    json_object *rows = json_set_list(self->document, "submissions");
    for (size_t i = 0; i < page->n_submissions; i++)
        describe(json_add_object(rows), page->submissions[i]);
    json_set_flag(self->document, "more", page->more);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

void route_latest_submissions(exchange *self)
{
    Baton__Page page = BATON__PAGE__INIT;
    int64_t limit = DEFAULT_SUBMISSIONS;
    const member members[] = {
        {"prefix", MEMBER_NOTE, .target = &page.prefix},
        {"limit", MEMBER_NUMBER, &limit, .least = 1, .most = MOST_SUBMISSIONS},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    page.limit = (uint32_t)limit;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_LATEST_SUBMISSIONS;
    body.latest_submissions = &page;
    ledger_ask(self, &body, false, 0, on_listed);
}

void route_submission(exchange *self)
{
    Baton__ShowSubmission wanted = BATON__SHOW_SUBMISSION__INIT;
    const member members[] = {{"name", MEMBER_NAME, &wanted.name, .is_required = true}, {0}};
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_SUBMISSION;
    body.show_submission = &wanted;
    if (exchange_read(self, members))
        ledger_ask(self, &body, false, 0, on_answered);
}

void route_cancel_submission(exchange *self)
{
    Baton__CancelSubmission wanted = BATON__CANCEL_SUBMISSION__INIT;
    bool again = false;
    const member members[] = {
        {"name", MEMBER_NAME, &wanted.name, .is_required = true},
        {"again", MEMBER_FLAG, .target = &again},
        {0},
    };
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_CANCEL_SUBMISSION;
    body.cancel_submission = &wanted;
    if (exchange_read(self, members))
        ledger_ask(self, &body, again, CANCEL_WAIT_MS, on_answered);
}
