/* Takes one bundle through attempts of its strategy, each in a transaction of its own, until it is
 * settled or its deadline has passed.
 *
 *     begin -> leases, or a place inside the account's gate -> attempt on a worker -> answer
 *       ^                                                          |
 *       +------------------------- backoff ------------------------+
 */
#pragma once

#include "daemon/ledger/engine/bundle.h"

void runner_start(bundle *self);
