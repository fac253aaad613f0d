/* Bounds the requests that are in flight. An HTTP client has no session, so a token at an address
 * counts as one client. Renewals and releases are always let in, and part of the connections is
 * kept for them. */
#pragma once

#include "daemon/server/http/api/routes/table.h"

typedef struct quota_user quota_user;

typedef struct {
    const limit_settings *limits;
    size_t most; /* of all clients together */
    size_t count;
    size_t most_records; /* beside those */
    size_t records;
    quota_user *users;
} quota;

/* Starts as {0}, and is that again once it is given back. */
typedef struct {
    quota_user *user;
    route_cost cost;
} quota_ticket;

quota quota_start(const limit_settings *limits, size_t connections);
bool quota_take(quota *self, const exchange *asker, route_cost cost, quota_ticket *out,
                failure *why) MUST_CHECK;
void quota_give_back(quota *self, quota_ticket *ticket);
