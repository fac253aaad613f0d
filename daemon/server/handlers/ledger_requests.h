/* Checks a ledger request and the client's rights to it, and hands it to the ledger. */
#pragma once

#include "daemon/server/handlers/request.h"

void ledger_requests_handle(request *incoming);
