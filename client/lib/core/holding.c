#include "client/lib/core/holding.h"

#include <stdlib.h>

bool holding_id_of(const baton_lock *held, char out[LEASE_ID_SIZE])
{
    const client_link *link = &held->client->link;
    char session_id[SESSION_ID_SIZE];
    if (!session_id_make(link->session, sizeof link->session, session_id))
        return false;
    lease_id_format(session_id, false, held->claim.lease, out);
    return true;
}

bool holding_add_lock(holding_list *list, const baton_lock *held)
{
    char id[LEASE_ID_SIZE];
    if (!holding_id_of(held, id))
        return false;
    holding_add(list, id, &held->claim, held->token, held->receipt);
    return true;
}

bool holding_keep(baton_lock *waiter, const holding_list *list)
{
    Baton__Acquire part = BATON__ACQUIRE__INIT;
    part.holding = (Baton__HeldLease **)list->leases;
    part.n_holding = list->count;
    uint8_t *bytes = malloc(baton__acquire__get_packed_size(&part) + 1);
    if (bytes)
        waiter->holding = baton__acquire__unpack(NULL, baton__acquire__pack(&part, bytes), bytes);
    free(bytes);
    return waiter->holding != NULL;
}

void holding_drop(baton_lock *waiter)
{
    if (waiter->holding)
        baton__acquire__free_unpacked(waiter->holding, NULL);
    waiter->holding = NULL;
}
