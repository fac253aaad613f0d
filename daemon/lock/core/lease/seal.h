/* What a client carries from daemon to daemon, signed with the cluster's secret: the receipt for a
 * grant, and the ticket for a place. */
#pragma once

#include "daemon/lock/core/lease/state.h"

/* SHA-256 of the texts in `parts`, which ends with NULL, and then of `bytes`. */
void seal_digest(lease_table *table, const char *const *parts, const void *bytes, size_t size,
                 unsigned char out[32]);

uint64_t seal_receipt(const lease *self);
uint64_t seal_ticket(const lease *self);
/* Takes the ticket that the client has shown, if it is true. */
void seal_check_ticket(lease *self);
