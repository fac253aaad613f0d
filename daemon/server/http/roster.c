#include "daemon/server/http/roster.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <stdlib.h>

#include "common/memory.h"
#include "daemon/store/timer.h"

enum {
    MOST_UNREAD_BYTES = 65536,
    /* libevent would accept the whole backlog at once, and a request in it be displaced unread.
     * Reading one and sending its answer take a turn of the loop each. */
    ADMISSIONS_PER_TURN = HTTP_MOST_CONNECTIONS / 16,
};

struct http_roster {
    struct evhttp *http;
    struct evhttp_connection *open[HTTP_MOST_CONNECTIONS]; /* oldest first */
    size_t count;
    struct bufferevent *newcomer; /* the stream of a connection that is not yet in `open` */
    timer *enrolment;
    size_t admitted; /* in this turn */
    timer *next_turn;
    timer *pruning;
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

/* Inside a stream's callback, evhttp closes the descriptor first and takes it out of epoll later,
 * when another thread may have its number. */
static void on_closing(struct evhttp_connection *closing, void *roster)
{
    bufferevent_disable(evhttp_connection_get_bufferevent(closing), EV_READ | EV_WRITE);
    forget(closing, roster);
}

static void close_at(http_roster *self, size_t place)
{
    struct evhttp_connection *unwanted = self->open[place];
    forget(unwanted, self);
    evhttp_connection_free(unwanted);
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
        evhttp_connection_set_closecb(connection, on_closing, self);
        self->open[self->count++] = connection;
    }
}

static void stop_accepting(struct evhttp_bound_socket *bound, void *unused)
{
    (void)unused;
    evconnlistener_disable(evhttp_bound_socket_get_listener(bound));
}

static void accept_again(struct evhttp_bound_socket *bound, void *unused)
{
    (void)unused;
    evconnlistener_enable(evhttp_bound_socket_get_listener(bound));
}

static void on_next_turn(void *roster)
{
    http_roster *self = roster;
    if (self->admitted >= ADMISSIONS_PER_TURN)
        evhttp_foreach_bound_socket(self->http, accept_again, NULL);
    self->admitted = 0;
}

static void prune(void *roster)
{
    http_roster *self = roster;
    for (size_t i = self->count; i-- > 0;) {
        struct bufferevent *stream = evhttp_connection_get_bufferevent(self->open[i]);
        if (evbuffer_get_length(bufferevent_get_input(stream)) > MOST_UNREAD_BYTES)
            close_at(self, i);
    }
}

/* A read watermark is no use: libevent spins on a full buffer that holds no whole line. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *roster)
{
    const http_roster *self = roster;
    if (change->n_added > 0 && evbuffer_get_length(input) > MOST_UNREAD_BYTES)
        timer_start(self->pruning, 0);
}

static struct bufferevent *admit(struct event_base *base, void *roster)
{
    http_roster *self = roster;
    enrol(self);
    if (self->count == HTTP_MOST_CONNECTIONS)
        close_at(self, 0);
    if (++self->admitted >= ADMISSIONS_PER_TURN)
        evhttp_foreach_bound_socket(self->http, stop_accepting, NULL);
    timer_start_next_turn(self->next_turn);
    self->newcomer = bufferevent_socket_new(base, -1, 0);
    if (!self->newcomer || !evbuffer_add_cb(bufferevent_get_input(self->newcomer), on_input, self))
        out_of_memory();
    bufferevent_incref(self->newcomer); /* evhttp frees it if it fails to make the connection */
    timer_start(self->enrolment, 0);
    return self->newcomer;
}

http_roster *http_roster_new(struct event_base *base, struct evhttp *http)
{
    http_roster *self = xcalloc(1, sizeof *self);
    self->http = http;
    self->enrolment = timer_new(base, enrol, self);
    self->next_turn = timer_new(base, on_next_turn, self);
    self->pruning = timer_new(base, prune, self);
    evhttp_set_bevcb(http, admit, self);
    return self;
}

void http_roster_free(http_roster *self)
{
    enrol(self);
    while (self->count > 0)
        close_at(self, 0);
    timer_free(self->enrolment);
    timer_free(self->next_turn);
    timer_free(self->pruning);
    free(self);
}
