#include "daemon/server/server.h"

bool server_is_ready(const server *self)
{
    services_faults faults = services_find_faults(self->services);
    return !self->draining && !faults.redis && !faults.mysql;
}
