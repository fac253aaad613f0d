#include "daemon/server/http/api/routes/held.h"

#include <assert.h>
#include <stdlib.h>

#include "common/memory.h"

held_handles *held_read(const name_list *texts, failure *why)
{
    held_handles *self = xcalloc(1, sizeof *self);
    static_assert(COUNT_OF(texts->items) == HOLDING_MAX_LEASES, "a list has room for each lease");
    for (size_t i = 0; i < texts->count; i++) {
        const Baton__Handle *handle = self->handles[i] = handle_read(texts->items[i]);
        if (!handle) {
            fail(why,
                 "item %zu of the member 'holding' is not a whole handle, as an acquire or a "
                 "renew gives",
                 i + 1);
            held_free(self);
            return NULL;
        }
        char session_id[SESSION_ID_SIZE];
        char id[LEASE_ID_SIZE];
        const Baton__Resume *lease = handle->lease;
        if (!session_id_make(handle->holder->session.data, handle->holder->session.len, session_id))
            out_of_memory();
        lease_id_format(session_id, true, lease->claim->lease, id);
        holding_add(&self->list, id, lease->claim, lease->token, lease->receipt);
    }
    return self;
}

void held_free(held_handles *self)
{
    for (size_t i = 0; self && i < COUNT_OF(self->handles); i++)
        handle_free(self->handles[i]);
    free(self);
}
