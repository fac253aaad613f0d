#include "daemon/server/server.h"

bool server_is_ready(const server *self)
{
    return !self->draining && !lock_service_health(self->services->locks).fault &&
           !services_mysql_fault(self->services);
}
