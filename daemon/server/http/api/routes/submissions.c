#include "daemon/server/http/api/routes/submissions.h"

#include "common/name.h"
#include "daemon/server/http/api/routes/ledger.h"
#include "proto/jobs.h"
#include "proto/json/ledger.h"

static void on_answered(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__Submission *record = reply->ledger->submission;
    ProtobufCBinaryData error = submission_error(record);
    failure cause;
    submission_to_json(self->document, record);
    name_printable(cause.text, sizeof cause.text, error.data, error.len);
    json_set_text(self->document, "held_up_by", cause.text[0] ? cause.text : NULL);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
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
