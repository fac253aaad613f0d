/* Holds every real account that the client may see against its journal and its open holds. */
#pragma once

#include "daemon/ledger/engine/query.h"

query_function audit_run;
