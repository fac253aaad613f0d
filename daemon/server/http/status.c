#include "daemon/server/http/status.h"

#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/server/http/roster.h"
#include "daemon/server/listen.h"
#include "daemon/server/portrait.h"

enum { HTTP_TIMEOUT_S = 5, HTTP_HEADER_BYTES = 8192, ACCEPT_PAUSE_US = 100000 };

struct http_status {
    const server *about;
    struct evhttp *http;
    address where;
    http_roster *roster;
};

static void respond(struct evhttp_request *exchange, int code, const char *text)
{
    evhttp_add_header(evhttp_request_get_output_headers(exchange), "Content-Type",
                      "text/plain; version=0.0.4; charset=utf-8");
    evbuffer_add_printf(evhttp_request_get_output_buffer(exchange), "%s", text);
    evhttp_send_reply(exchange, code, NULL, NULL);
}

static void on_health(struct evhttp_request *exchange, void *argument)
{
    (void)argument;
    respond(exchange, HTTP_OK, "ok\n");
}

static void on_ready(struct evhttp_request *exchange, void *argument)
{
    const server *about = ((const http_status *)argument)->about;
    services_faults faults = services_find_faults(about->services);
    const char *reasons[] = {
        about->draining ? "the daemon is shutting down" : NULL,
        faults.locks == faults.redis || faults.locks == faults.mysql ? NULL : faults.locks,
        faults.redis,
        faults.mysql,
    };
    buffer text = {0};
    for (size_t i = 0; i < COUNT_OF(reasons); i++) {
        if (reasons[i])
            buffer_printf(&text, "not ready: %s\n", reasons[i]);
    }
    respond(exchange, text.size ? HTTP_SERVUNAVAIL : HTTP_OK,
            text.size ? buffer_text(&text) : "ready\n");
    buffer_free(&text);
}

static void on_metrics(struct evhttp_request *exchange, void *argument)
{
    const server *about = ((const http_status *)argument)->about;
    const services *all = about->services;
    buffer text = {0};
    services_refresh_gauges(all);
    metrics_render(all->meters, &text);
    portrait_render(about, &text);
    cron_census_render(cron_service_census(all->cron), &text);
    respond(exchange, HTTP_OK, buffer_text(&text));
    buffer_free(&text);
}

static void on_other(struct evhttp_request *exchange, void *argument)
{
    (void)argument;
    respond(exchange, HTTP_NOTFOUND, "not found; try /healthz, /readyz or /metrics\n");
}

static void resume_accepting(evutil_socket_t fd, short what, void *paused)
{
    (void)fd;
    (void)what;
    evconnlistener_enable(paused);
}

/* Out of descriptors, the socket stays readable, and libevent would spin on it. */
static void pause_accepting(struct evconnlistener *failed, void *argument)
{
    (void)argument;
    evconnlistener_disable(failed);
    event_base_once(evconnlistener_get_base(failed), -1, EV_TIMEOUT, resume_accepting, failed,
                    &(struct timeval){0, ACCEPT_PAUSE_US});
}

http_status *http_status_start(const server *about, failure *why)
{
    const services *all = about->services;
    listening_sockets sockets;
    if (!listen_on(all->config->http, 0, all->config, &sockets, why))
        return NULL;
    http_status *self = xcalloc(1, sizeof *self);
    *self = (http_status){.about = about, .http = evhttp_new(all->base), .where = sockets.where};
    for (size_t i = 0; i < sockets.count; i++) {
        struct evconnlistener *accepting =
            evconnlistener_new(all->base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC,
                               0, sockets.fds[i]);
        if (!self->http || !accepting || !evhttp_bind_listener(self->http, accepting))
            out_of_memory();
        evconnlistener_set_error_cb(accepting, pause_accepting);
    }
    self->roster = http_roster_new(all->base, self->http);
    evhttp_set_allowed_methods(self->http, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    evhttp_set_timeout(self->http, HTTP_TIMEOUT_S);
    evhttp_set_max_headers_size(self->http, HTTP_HEADER_BYTES);
    evhttp_set_max_body_size(self->http, 0);
    evhttp_set_cb(self->http, "/healthz", on_health, self);
    evhttp_set_cb(self->http, "/readyz", on_ready, self);
    evhttp_set_cb(self->http, "/metrics", on_metrics, self);
    evhttp_set_gencb(self->http, on_other, self);
    return self;
}

void http_status_stop(http_status *self)
{
    if (!self)
        return;
    http_roster_free(self->roster);
    evhttp_free(self->http);
    if (self->where.is_unix)
        unlink(self->where.host);
    free(self);
}
