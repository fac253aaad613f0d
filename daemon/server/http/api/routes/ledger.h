/* What the ledger's routes share. */
#pragma once

#include "daemon/server/http/api/exchange.h"

/* A `timeout_ms` of 0 is the usual one. */
void ledger_ask(exchange *self, Baton__LedgerRequest *body, bool again, int64_t timeout_ms,
                exchange_step *next);
