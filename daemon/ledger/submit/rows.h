/* The rows of a submission as one bundle. */
#pragma once

#include "daemon/ledger/engine/bundle.h"

/* Returns the bundle, for the caller to complete and start; or NULL, with the refusal in `status`.
 */
bundle *rows_new_bundle(engine *core, const Baton__Rows *rows, Baton__Status *status, failure *why);

/* The first step of an attempt on such a bundle. */
bool rows_lock(attempt *current) MUST_CHECK;
