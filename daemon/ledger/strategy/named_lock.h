/* GET_LOCK on the accounts of an attempt, on the attempt's own connection. */
#pragma once

#include "daemon/ledger/engine/attempt.h"

/* In id order. Call named_lock_release afterwards, whether or not it succeeded. */
bool named_lock_take(attempt *current) MUST_CHECK;
/* Leaves the attempt's result as it is. */
void named_lock_release(attempt *current);
