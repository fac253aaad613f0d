/* A lease that Redis has granted, and that its client has yet to hear of. */
#pragma once

#include "daemon/lock/core/lease/state.h"

/* Sends the grant once the client is known to be alive, the lease has time enough left, and the
 * server that granted it is known to have been the primary. */
void offer_try_deliver(lease *self);
/* After a Sentinel, or a node of the cluster, has answered. */
void offer_retry_unconfirmed(const lock_partition *partition);
