/* The ledger requests that move money, and what they share with the others. */
#pragma once

#include "daemon/ledger/engine/bundle.h"
#include "daemon/server/handlers/request.h"

void ledger_jobs_handle_job(engine *core, request *incoming);
void ledger_jobs_handle_rows(engine *core, request *incoming);

/* A bundle for `rows`, valid and permitted but not started. NULL after refusing the request. */
bundle *ledger_jobs_check_rows(engine *core, request *incoming, const Baton__Rows *rows);

/* The final reply. `body` may be empty. */
void ledger_reply(request *incoming, Baton__Status status, const char *message,
                  Baton__LedgerReply *body);
