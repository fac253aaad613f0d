#include "daemon/server/http/api/routes/ledger.h"

void ledger_ask(exchange *self, Baton__LedgerRequest *body, bool again, int64_t timeout_ms,
                exchange_step *next)
{
    Baton__Request message = BATON__REQUEST__INIT;
    message.timeout_ms = (uint64_t)timeout_ms;
    message.again = again;
    message.body_case = BATON__REQUEST__BODY_LEDGER;
    message.ledger = body;
    exchange_ask(self, &message, next);
}
