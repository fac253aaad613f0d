/* Queries about submissions, named by the query's `name`. A token that is limited to prefixes sees
 * only the submissions that were made under the same limits. */
#pragma once

#include "daemon/ledger/engine/query.h"

enum { DIGEST_SIZE = 32 };

query_function submissions_open;
query_function submissions_check;
query_function submissions_upload;
query_function submissions_cancel;
query_function submissions_show;
query_function submissions_list;
query_function submissions_list_latest;
