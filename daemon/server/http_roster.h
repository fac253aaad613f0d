/* Bounds the connections to the HTTP port, which libevent 2.1 does not. They need no token, and
 * without a bound could take the descriptors that reconnecting to the stores needs. A newcomer
 * displaces the oldest, so that idle connections keep no health check out. */
#pragma once

#include <event2/bufferevent.h>

enum { HTTP_MOST_CONNECTIONS = 64 };

/* Starts zeroed. */
typedef struct {
    struct bufferevent *streams[HTTP_MOST_CONNECTIONS]; /* oldest first */
    size_t count;
} http_roster;

/* For evhttp_set_bevcb, with the roster as its argument. */
struct bufferevent *http_roster_admit(struct event_base *base, void *roster);
void http_roster_free(http_roster *self);
