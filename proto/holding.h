/* Puts together the `holding` of an Acquire: the leases that its caller keeps while it waits. */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>

#include "proto/lease_id.h"

enum { HOLDING_MAX_LEASES = 64, HOLDING_MAX_NAMES = 256 };

/* Starts as {0}. It may not be moved once it has a lease. */
typedef struct {
    Baton__HeldLease *leases[HOLDING_MAX_LEASES];
    size_t count;
    size_t name_count;
    struct {
        Baton__HeldLease lease;
        Baton__Claim claim;
        char id[LEASE_ID_SIZE];
    } room[HOLDING_MAX_LEASES];
} holding_list;

/* The claim's names stay in the caller's memory. A lease that does not fit is left out, since the
 * wait is sound without it. */
void holding_add(holding_list *self, const char *id, const Baton__Claim *claim, uint64_t token,
                 uint64_t receipt);
