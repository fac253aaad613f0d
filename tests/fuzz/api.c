/* The HTTP API, from the bytes on a connection to the answer, in a whole daemon.
 *
 * If the first byte is 0 the rest is a raw stream. If it is 1 the rest is the inside of a handle,
 * which gets a true checksum. Otherwise it chooses a route, and the rest is its body or query. */
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/json/build.h"
#include "daemon/server/http/api/port.h"
#include "daemon/server/http/api/routes/handle.h"
#include "tests/fuzz/daemon.h"
#include "tests/fuzz/fuzz.h"

enum { ANSWER_WAIT_US = 5000, CONNECTIONS = 256 };

/* tests/fuzz/seeds.py reads this list. */
static const char *const routes[] = {"POST /v1/locks/renew",
                                     "POST /v1/locks/release",
                                     "POST /v1/cron/end",
                                     "POST /v1/locks/acquire",
                                     "POST /v1/locks/cancel",
                                     "POST /v1/locks/break",
                                     "POST /v1/cron/start",
                                     "POST /v1/jobs",
                                     "POST /v1/accounts",
                                     "POST /v1/accounts/remove",
                                     "GET /v1/locks",
                                     "GET /v1/locks/watch",
                                     "GET /v1/cron/runs",
                                     "GET /v1/accounts",
                                     "GET /v1/accounts/history",
                                     "GET /v1/status",
                                     "GET /v1/locks/overview",
                                     "GET /v1/cron/output",
                                     "GET /v1/submissions/latest",
                                     "GET /v1/cluster"};

static struct event_base *base;
static api_port *port;

static void stop(void)
{
    api_port_stop(port);
    fuzzed_daemon_stop();
}

static void start(void)
{
    failure why;
    server *running = fuzzed_daemon_start();
    base = running->services->base;
    port = api_port_start(running, CONNECTIONS, NULL, &why);
    REQUIRE(port);
    atexit(stop);
}

static void add_request(buffer *out, const char *route, const void *members, size_t size)
{
    bool is_post = *route == 'P';
    buffer_printf(out, "%s%s", route, is_post ? "" : "?");
    buffer_append(out, members, is_post ? 0 : size);
    buffer_printf(out,
                  " HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n"
                  "Content-Type: application/json\r\nContent-Length: %zu\r\n\r\n",
                  is_post ? size : 0);
    buffer_append(out, members, is_post ? size : 0);
}

static void add_forgery(buffer *out, const uint8_t *data, size_t size)
{
    Baton__Handle *handle = baton__handle__unpack(NULL, size, data);
    if (!handle)
        return;
    buffer body = {0};
    buffer_puts(&body, "{\"lease\": \"");
    handle_write(handle, &body);
    buffer_puts(&body, "\"}");
    add_request(out, routes[size % 3], buffer_text(&body), body.size);
    buffer_free(&body);
    handle_free(handle);
}

/* A POST is well-formed HTTP whatever its body, so its answer is the daemon's own. */
static void check_answer(const char *text)
{
    const char *body = strstr(text, "\r\n\r\n");
    json_object *answer = body ? json_tokener_parse(body) : NULL;
    REQUIRE(json_object_object_get(answer, "status"));
    REQUIRE((strncmp(text, "HTTP/1.1 200", 12) == 0) == !json_object_object_get(answer, "error"));
    json_object_put(answer);
}

/* Requests that take longer go on beside later inputs, as those of a client that has left. */
static void serve(int client, bool is_sure, bool is_framed)
{
    buffer answer = {0};
    int64_t until_us = clock_now_us() + (is_framed ? ANSWER_WAIT_US : ANSWER_WAIT_US / 10);
    ssize_t size = -1;
    while (size != 0 && clock_now_us() < until_us) {
        char piece[65536];
        event_base_loop(base, EVLOOP_NONBLOCK);
        size = read(client, piece, sizeof piece);
        buffer_append(&answer, piece, (size_t)MAX(size, 0));
    }
    if (size == 0 && is_sure)
        check_answer(buffer_text(&answer));
    buffer_free(&answer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!port)
        start();
    if (size == 0)
        return 0;
    buffer stream = {0};
    if (data[0] == 0)
        buffer_append(&stream, data + 1, size - 1);
    else if (data[0] == 1)
        add_forgery(&stream, data + 1, size - 1);
    else
        add_request(&stream, routes[data[0] % COUNT_OF(routes)], data + 1, size - 1);

    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    REQUIRE(write(ends[0], buffer_text(&stream), stream.size) == (ssize_t)stream.size);
    api_port_take(port, ends[1], &(address){.is_unix = true});
    if (stream.size > 0)
        serve(ends[0], data[0] != 0 && *stream.data == 'P', data[0] != 0);
    close(ends[0]);
    event_base_loop(base, EVLOOP_NONBLOCK);
    buffer_free(&stream);
    return 0;
}
