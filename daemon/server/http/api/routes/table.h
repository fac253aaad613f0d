/* Every route of the API. openapi.json and docs/http.md describe them. */
#pragma once

#include "daemon/server/http/api/exchange.h"

typedef enum {
    ROUTE_PUBLIC,  /* needs no token, and is answered at once */
    ROUTE_VITAL,   /* keeps or ends a lease, so no limit may turn it away */
    ROUTE_RECORD,  /* ends a lease, but waits for MySQL first, so it has room of its own */
    ROUTE_REQUEST, /* counts against limits.requests */
    ROUTE_WAIT,    /* counts against limits.waiters */
} route_cost;

typedef struct {
    const char *method;
    const char *path;
    route_cost cost;
    void (*start)(exchange *self);
} api_route;

/* NULL if there is none. */
const api_route *routes_find(const char *method, const char *path, failure *why);
