/* The coordinator's own reading of the database, which trusts no daemon. */
#pragma once

#include "client/coordinator/cluster/scratch.h"
#include "client/coordinator/compare/history.h"

/* Fills in the final balances and each operation's `journalled`, from one snapshot. */
bool audit_read(db *database, const scratch *space, history *events, failure *why) MUST_CHECK;
