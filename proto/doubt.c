#include "proto/doubt.h"

static doubt_stake stake_of(const Baton__Request *message)
{
    if (message->body_case != BATON__REQUEST__BODY_LEDGER)
        return STAKE_NONE;
    switch (message->ledger->body_case) {
    case BATON__LEDGER_REQUEST__BODY_JOB:
    case BATON__LEDGER_REQUEST__BODY_JOB_WITH_MEMO:
    case BATON__LEDGER_REQUEST__BODY_APPLY_ROWS:
        return STAKE_JOBS;
    case BATON__LEDGER_REQUEST__BODY_CREATE_ACCOUNT:
    case BATON__LEDGER_REQUEST__BODY_REMOVE_ACCOUNT:
    case BATON__LEDGER_REQUEST__BODY_DROP_SCRATCH:
    case BATON__LEDGER_REQUEST__BODY_OPEN_SUBMISSION:
    case BATON__LEDGER_REQUEST__BODY_UPLOAD_ROWS:
    case BATON__LEDGER_REQUEST__BODY_CANCEL_SUBMISSION:
        return STAKE_CHANGE;
    default:
        return STAKE_NONE;
    }
}

doubt doubt_of_request(const Baton__Request *message)
{
    return (doubt){stake_of(message), message->again};
}

/* False for a status that is an answer, which stands whatever became of other tries. */
static bool gives_up(doubt_stake stake, Baton__Status status)
{
    switch (status) {
    case BATON__STATUS__STATUS_UNAVAILABLE:
    case BATON__STATUS__STATUS_TIMEOUT:
    case BATON__STATUS__STATUS_LIMIT:
        return stake != STAKE_NONE;
    /* A job has lost a race. To a submission, a conflict says whose its name is. */
    case BATON__STATUS__STATUS_BUSY:
    case BATON__STATUS__STATUS_CONFLICT:
    case BATON__STATUS__STATUS_LOST:
        return stake == STAKE_JOBS;
    default:
        return false;
    }
}

Baton__Status doubt_judge(doubt self, Baton__Status status)
{
    return self.maybe_done && gives_up(self.stake, status) ? BATON__STATUS__STATUS_UNKNOWN : status;
}
