#include "daemon/server/http/api/port.h"

#include <gnutls/abstract.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>
#include <utlist.h>

#include "common/memory.h"
#include "daemon/server/http/api/visit.h"

/* It has the head of a request, part of its body, and the head of its answer. */
enum { CONNECTION_MEMORY_BYTES = 2 * API_MOST_HEAD_BYTES };

/* Until a TLS handshake is over, the library says that it has work to do, and tries that connection
 * in every run. So runs that come to nothing are spaced out, and handshakes are bounded. */
enum {
    MOST_FRUITLESS_RUNS = 3,
    SENDING_PAUSE_MS = 1,
    WAITING_PAUSE_MS = 20,
    MOST_HANDSHAKES = 1024
};

/* One instance of the library, which speaks either TLS or plain text. */
typedef struct {
    struct MHD_Daemon *daemon;
    struct event *ready;
} door;

struct api_port {
    acceptor acceptor;
    visitor_set visitors;
    api_certificate *certificate;
    door plain;
    door secure; /* for TCP, if there is a certificate */
    timer *run;
    int fruitless_runs;
};

static visitor *visitor_of(struct MHD_Connection *http)
{
    return MHD_get_connection_info(http, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static void *on_first_line(void *port, const char *uri, struct MHD_Connection *http)
{
    (void)port;
    (void)uri;
    visit_begin(visitor_of(http));
    return NULL;
}

static enum MHD_Result on_request(void *port, struct MHD_Connection *http, const char *path,
                                  const char *method, const char *version, const char *bytes,
                                  size_t *size, void **seen)
{
    (void)version;
    ((api_port *)port)->fruitless_runs = 0;
    visitor *from = visitor_of(http);
    if (!*seen) {
        *seen = from;
        return visit_take_head(from, method, path);
    }
    if (*size == 0)
        return visit_serve(from);
    visit_take_body(from, bytes, *size);
    *size = 0;
    return MHD_YES;
}

static void on_completed(void *port, struct MHD_Connection *http, void **seen,
                         enum MHD_RequestTerminationCode how)
{
    (void)port;
    (void)seen;
    (void)how;
    visit_end(visitor_of(http));
}

static address peer_of(int fd)
{
    endpoint peer = {.size = sizeof peer.storage};
    if (getpeername(fd, (struct sockaddr *)&peer.storage, &peer.size) != 0)
        return (address){.host = "gone"};
    return peer.storage.ss_family == AF_UNIX ? (address){.is_unix = true, .host = "api"}
                                             : endpoint_address(&peer);
}

static void on_connection(void *port, struct MHD_Connection *http, void **context,
                          enum MHD_ConnectionNotificationCode what)
{
    api_port *self = port;
    if (what == MHD_CONNECTION_NOTIFY_CLOSED) {
        visit_end(*context);
        visitor_free(*context);
        return;
    }
    int fd = MHD_get_connection_info(http, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    address peer = peer_of(fd);
    visitor *added = visitor_new(&self->visitors, http, fd, &peer);
    *context = added;
    const union MHD_ConnectionInfo *tls =
        MHD_get_connection_info(http, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    if (!tls)
        return;
    added->certificate = api_certificate_use(self->certificate, tls->tls_session);
    added->handshake_lag_ms = visitor_quiet_ms(added);
}

/* Returns whether it has more to do. */
static bool run_door(const door *which)
{
    MHD_UNSIGNED_LONG_LONG delay_ms = 0;
    return which->daemon && MHD_run(which->daemon) == MHD_YES &&
           MHD_get_timeout(which->daemon, &delay_ms) == MHD_YES;
}

static void run(void *port)
{
    api_port *self = port;
    const size_t *count_in = self->visitors.count_in;
    self->fruitless_runs = MIN(self->fruitless_runs, MOST_FRUITLESS_RUNS) + 1;
    bool has_more = run_door(&self->plain);
    bool may_have_more = run_door(&self->secure);
    if (has_more || (may_have_more && (self->fruitless_runs <= MOST_FRUITLESS_RUNS ||
                                       count_in[VISITOR_STRANGER] == 0)))
        timer_start_next_turn(self->run);
    else if (may_have_more)
        timer_start(self->run, count_in[VISITOR_TALKING] > 0 ? SENDING_PAUSE_MS : WAITING_PAUSE_MS);
}

static void on_ready(evutil_socket_t fd, short what, void *port)
{
    (void)fd;
    (void)what;
    ((api_port *)port)->fruitless_runs = 0;
    run(port);
}

void api_port_take(void *port, int fd, const address *peer)
{
    api_port *self = port;
    visitor_set *visitors = &self->visitors;
    if (visitors->count >= visitors->limit + API_MOST_CLOSING || !visitors_make_room(visitors)) {
        metrics_add(visitors->server->services->meters, METRIC_LIMIT_REFUSALS, 1);
        close(fd);
        return;
    }
    const door *entry = self->certificate && !peer->is_unix ? &self->secure : &self->plain;
    if (entry == &self->secure && visitors->count_in[VISITOR_STRANGER] >= MOST_HANDSHAKES)
        visitor_move(visitors->in[VISITOR_STRANGER], VISITOR_DISMISSED);
    struct sockaddr kind = {.sa_family = peer->is_unix ? AF_UNIX : AF_INET};
    MHD_add_connection(entry->daemon, fd, &kind, sizeof kind); /* which closes it if it fails */
    /* Some releases tell of the connection only now, and it must count before the next one. */
    run(self);
}

/* The library wants a certificate to start with. on_connection gives each session its own. */
static int lack_certificate(gnutls_session_t session, const gnutls_datum_t *authorities, int count,
                            const gnutls_pk_algorithm_t *algorithms, int algorithm_count,
                            gnutls_pcert_st **chain, unsigned *length, gnutls_privkey_t *key)
{
    (void)session, (void)authorities, (void)count, (void)algorithms, (void)algorithm_count;
    *chain = NULL;
    *length = 0;
    *key = NULL;
    return -1;
}

static bool open_door(api_port *self, door *which, bool is_secure, failure *why)
{
    struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_CERT_CALLBACK, 0, (void *)lack_certificate},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME |
                     (is_secure ? MHD_USE_TLS : 0);
    /* clang-format off */
    which->daemon = MHD_start_daemon(
        flags, 0, NULL, NULL, on_request, self,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, self,
        MHD_OPTION_URI_LOG_CALLBACK, on_first_line, self,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, self,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY_BYTES,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
        MHD_OPTION_ARRAY, is_secure ? tls : &tls[COUNT_OF(tls) - 1],
        MHD_OPTION_END);
    /* clang-format on */
    if (!which->daemon)
        return fail(why, "cannot start the API: libmicrohttpd lacks descriptors, epoll or TLS");
    int fd = MHD_get_daemon_info(which->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    which->ready =
        event_new(self->visitors.server->services->base, fd, EV_READ | EV_PERSIST, on_ready, self);
    if (!which->ready || event_add(which->ready, NULL) != 0)
        out_of_memory();
    return true;
}

api_port *api_port_start(server *owner, size_t limit, api_certificate *certificate, failure *why)
{
    const services *all = owner->services;
    api_port *self = xcalloc(1, sizeof *self);
    self->acceptor = (acceptor){.take = api_port_take, .owner = self};
    self->certificate = certificate;
    self->run = timer_new(all->base, run, self);
    if (visitors_start(&self->visitors, owner, limit, self->run, why) &&
        open_door(self, &self->plain, false, why) &&
        (!certificate || open_door(self, &self->secure, true, why)) &&
        acceptor_open(&self->acceptor, all, &all->config->api, API_DEFAULT_PORT, why))
        return self;
    api_port_stop(self);
    return NULL;
}

void api_port_reload(api_port *self, api_certificate *certificate)
{
    api_certificate_drop(self->certificate);
    self->certificate = certificate;
    visitor *each = NULL;
    for (int phase = 0; phase < VISITOR_PHASES; phase++) {
        DL_FOREACH (self->visitors.in[phase], each) {
            /* "Unavailable", so that the client comes back and is judged by the new settings. */
            if (each->exchange && each->verdict.is_known &&
                !access_is_current(&each->exchange->caller.pass, self->visitors.server->access))
                exchange_interrupt(each->exchange, "the daemon's access tokens have changed");
        }
    }
}

void api_port_drain(api_port *self)
{
    visitor *const *in = self->visitors.in;
    acceptor_close(&self->acceptor);
    run(self); /* a request that has come gets an answer, rather than a closed connection */
    while (in[VISITOR_IDLE] || in[VISITOR_STRANGER])
        visitor_move(in[VISITOR_IDLE] ? in[VISITOR_IDLE] : in[VISITOR_STRANGER], VISITOR_DISMISSED);
    visitor *each = NULL;
    for (int phase = VISITOR_TALKING; phase <= VISITOR_SERVED; phase++) {
        DL_FOREACH (in[phase], each) {
            if (each->exchange)
                exchange_interrupt(each->exchange, "the daemon is shutting down");
        }
    }
}

size_t api_port_connections(const api_port *self)
{
    return self->visitors.count;
}

static void close_door(const door *which)
{
    if (!which->daemon)
        return;
    event_free(which->ready);
    MHD_stop_daemon(which->daemon);
}

void api_port_stop(api_port *self)
{
    if (!self)
        return;
    acceptor_close(&self->acceptor);
    while (self->visitors.in[VISITOR_SERVED]) { /* the library stops only once none is suspended */
        visitor *pending = self->visitors.in[VISITOR_SERVED];
        visitor_move(pending, VISITOR_DISMISSED);
        visit_end(pending);
    }
    close_door(&self->plain);
    close_door(&self->secure);
    visitors_stop(&self->visitors);
    timer_free(self->run);
    api_certificate_drop(self->certificate);
    free(self);
}
