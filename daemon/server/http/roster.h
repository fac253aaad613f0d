/* Bounds the connections to the HTTP port, which libevent 2.1 does not. They need no token, and
 * without a bound could take the descriptors that reconnecting to the stores needs. A newcomer
 * displaces the oldest, so that idle connections keep out no health check that asks at once. */
#pragma once

#include <event2/http.h>

enum { HTTP_MOST_CONNECTIONS = 64 };

typedef struct http_roster http_roster;

http_roster *http_roster_new(struct event_base *base, struct evhttp *http);
/* Closes the connections. Call it before evhttp_free. */
void http_roster_free(http_roster *self);
