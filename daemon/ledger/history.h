/* What an account has done, and what it has on hold. It is the query's `name`. */
#pragma once

#include "daemon/ledger/engine/query.h"

query_function history_show;
query_function history_list_holds;
