#include "daemon/server/http_roster.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>

#include "common/memory.h"
#include "daemon/store/timer.h"

enum { MOST_UNREAD_BYTES = 65536 };

struct http_roster {
    struct evhttp_connection *open[HTTP_MOST_CONNECTIONS]; /* oldest first */
    size_t count;
    struct bufferevent *newcomer; /* the stream of a connection that is not yet in `open` */
    timer *enrolment;
};

static void forget(struct evhttp_connection *closed, void *roster)
{
    http_roster *self = roster;
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        if (self->open[i] != closed)
            self->open[kept++] = self->open[i];
    }
    self->count = kept;
}

static void close_oldest(http_roster *self)
{
    struct evhttp_connection *oldest = self->open[0];
    forget(oldest, self);
    evhttp_connection_free(oldest);
}

/* evhttp shows a connection that has made no request only as the argument of its stream's
 * callbacks. This must run before the stream's first event: were our reference to outlast the
 * connection, its events would stay on a closed descriptor, and deafen the next owner of that. */
static void enrol(void *roster)
{
    http_roster *self = roster;
    void *connection = NULL;
    if (!self->newcomer)
        return;
    bufferevent_getcb(self->newcomer, NULL, NULL, NULL, &connection);
    bufferevent_decref(self->newcomer);
    self->newcomer = NULL;
    if (connection) {
        evhttp_connection_set_closecb(connection, forget, self);
        self->open[self->count++] = connection;
    }
}

static struct bufferevent *admit(struct event_base *base, void *roster)
{
    http_roster *self = roster;
    enrol(self);
    if (self->count == HTTP_MOST_CONNECTIONS)
        close_oldest(self);
    self->newcomer = bufferevent_socket_new(base, -1, 0);
    if (!self->newcomer)
        out_of_memory();
    bufferevent_setwatermark(self->newcomer, EV_READ, 0, MOST_UNREAD_BYTES);
    bufferevent_incref(self->newcomer); /* evhttp frees it if it fails to make the connection */
    timer_start(self->enrolment, 0);
    return self->newcomer;
}

http_roster *http_roster_new(struct event_base *base, struct evhttp *http)
{
    http_roster *self = xcalloc(1, sizeof *self);
    self->enrolment = timer_new(base, enrol, self);
    evhttp_set_bevcb(http, admit, self);
    return self;
}

void http_roster_free(http_roster *self)
{
    enrol(self);
    while (self->count > 0)
        close_oldest(self);
    timer_free(self->enrolment);
    free(self);
}
