#include "daemon/lock/core/lease/share.h"

#include <stdlib.h>

client_share *share_new(const lease_table *table)
{
    return share_use(
        xcalloc(1, sizeof(client_share) + table->partition_count * sizeof(share_lanes)));
}

client_share *share_use(client_share *self)
{
    self->users++;
    return self;
}

void share_drop(client_share *self)
{
    if (--self->users == 0)
        free(self);
}
