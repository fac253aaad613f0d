/* What a client carries from daemon to daemon, signed with the cluster's secret: the receipt for a
 * grant, and the ticket for a place. */
#pragma once

#include "daemon/lock/core/lease/state.h"

uint64_t seal_receipt(const lease *self);
/* The same, for a lease that need not be here. */
uint64_t seal_receipt_of(lease_table *table, const char *id, const lock_claim *claim,
                         uint64_t token);
uint64_t seal_ticket(const lease *self);
/* Takes the ticket that the client has shown, if it is true. */
void seal_check_ticket(lease *self);
