/* Checks a ledger request and the client's rights to it, and hands it to the ledger. */
#pragma once

#include "daemon/ledger/ledger.h"
#include "daemon/server/request.h"

/* For a request whose body is `ledger`. It is answered exactly once, perhaps before this returns.
 */
void ledger_requests_handle(ledger *service, request *incoming);
