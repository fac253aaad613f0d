#include "proto/holding.h"

#include <stdio.h>

#include "proto/bytes.h"

void holding_add(holding_list *self, const char *id, const Baton__Claim *claim, uint64_t token,
                 uint64_t receipt)
{
    if (self->count == HOLDING_MAX_LEASES || self->name_count + claim->n_names > HOLDING_MAX_NAMES)
        return;
    char *kept_id = self->room[self->count].id;
    snprintf(kept_id, LEASE_ID_SIZE, "%s", id);
    Baton__Claim *signed_part = &self->room[self->count].claim;
    baton__claim__init(signed_part);
    signed_part->names = claim->names;
    signed_part->n_names = claim->n_names;
    signed_part->mode = claim->mode;
    signed_part->permits = claim->permits;
    Baton__HeldLease *lease = &self->room[self->count].lease;
    baton__held_lease__init(lease);
    lease->id = bytes_of(kept_id);
    lease->claim = signed_part;
    lease->token = token;
    lease->receipt = receipt;
    self->leases[self->count++] = lease;
    self->name_count += claim->n_names;
}
