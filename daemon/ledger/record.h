/* One job that the journal has, under the query's `name`. */
#pragma once

#include "daemon/ledger/engine/query.h"

query_function record_show;

/* The first step of a refund, whose bundle is the query's `context`: gives the job its legs. */
query_function record_prepare_refund;
