/* What the journal has under given keys. */
#pragma once

#include "daemon/ledger/engine/query.h"

/* With the longest ids, the reply still fits in a frame. */
enum { LOOKUP_MOST_KEYS = 1000 };

query_function lookup_jobs;
