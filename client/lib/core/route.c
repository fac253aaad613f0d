#include "client/lib/core/route.h"

enum { LEAVE_AFTER_MS = 100 }; /* for the answers that are on their way */

bool route_is_needed(const client_core *client)
{
    return client->open_calls || client->live_locks > 0;
}

size_t route_width(const client_link *self)
{
    return self->server_count + MAX(self->endpoint_count, 1) - 1;
}

void route_expect_use(client_core *client, int64_t now_ms)
{
    client_link *self = &client->link;
    if (route_is_needed(client))
        return;
    self->beat_ms = now_ms; /* the request itself is a sign of life */
    if (self->state == LINK_DOWN) {
        self->failed_servers = 0;
        self->round_status = BATON_OK;
    }
}

void route_prefer_another(client_link *self, int64_t now_ms)
{
    if (self->state == LINK_UP && route_width(self) > 1 && self->leave_at_ms == NO_DEADLINE)
        self->leave_at_ms = now_ms + LEAVE_AFTER_MS;
}
