#include "daemon/server/http_roster.h"

#include <event2/event.h>

#include "common/memory.h"

enum { MOST_UNREAD_BYTES = 65536 };

/* evhttp tells nobody of the end of a connection that made no request. But freeing a stream clears
 * its callbacks, and our own reference lets us see that. */
static void forget_closed(http_roster *self)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        bufferevent_event_cb on_event = NULL;
        bufferevent_getcb(self->streams[i], NULL, NULL, &on_event, NULL);
        if (on_event)
            self->streams[kept++] = self->streams[i];
        else
            bufferevent_decref(self->streams[i]);
    }
    self->count = kept;
}

struct bufferevent *http_roster_admit(struct event_base *base, void *roster)
{
    http_roster *self = roster;
    forget_closed(self);
    if (self->count == HTTP_MOST_CONNECTIONS) {
        bufferevent_trigger_event(self->streams[0], BEV_EVENT_READING | BEV_EVENT_TIMEOUT, 0);
        forget_closed(self);
    }
    /* Without BEV_OPT_CLOSE_ON_FREE, evhttp closes the socket itself, whoever has a reference. */
    struct bufferevent *stream = bufferevent_socket_new(base, -1, 0);
    if (!stream)
        out_of_memory();
    bufferevent_setwatermark(stream, EV_READ, 0, MOST_UNREAD_BYTES);
    if (self->count < HTTP_MOST_CONNECTIONS) {
        bufferevent_incref(stream);
        self->streams[self->count++] = stream;
    }
    return stream;
}

void http_roster_free(http_roster *self)
{
    while (self->count > 0)
        bufferevent_decref(self->streams[--self->count]);
}
