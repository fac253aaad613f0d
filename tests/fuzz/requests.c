/* Frames and request handling, in a whole daemon.
 *
 * The first byte says whether a good Hello goes first, and whether the rest is a raw stream or
 * pieces to be framed. */
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/clock.h"
#include "daemon/server/wire/port.h"
#include "proto/frame.h"
#include "tests/fuzz/daemon.h"
#include "tests/fuzz/fuzz.h"

enum { ANSWER_WAIT_US = 3000 };

static struct event_base *base;
static wire_port wire;

static void stop(void)
{
    wire_port_stop(&wire);
    fuzzed_daemon_stop();
}

static void start(void)
{
    failure why;
    server *running = fuzzed_daemon_start();
    base = running->services->base;
    REQUIRE(wire_port_start(&wire, running, 1, NULL, &why));
    atexit(stop);
}

static void add_hello(buffer *frames)
{
    static uint8_t session[16];
    Baton__Hello hello = BATON__HELLO__INIT;
    hello.version = PROTOCOL_VERSION;
    hello.session = (ProtobufCBinaryData){sizeof session, session};
    Baton__Request greeting = BATON__REQUEST__INIT;
    greeting.id = 1;
    greeting.body_case = BATON__REQUEST__BODY_HELLO;
    greeting.hello = &hello;
    REQUIRE(frame_append(frames, &greeting.base, NULL, 0));
}

static bool check_reply(void *context, const uint8_t *payload, size_t size)
{
    (void)context;
    Baton__Reply *reply = baton__reply__unpack(NULL, size, payload);
    REQUIRE(reply);
    baton__reply__free_unpacked(reply, NULL);
    return true;
}

/* Requests that take longer go on beside later inputs, as those of a client that has left. */
static void serve(int client)
{
    buffer partial = {0};
    int64_t until_us = clock_now_us() + ANSWER_WAIT_US;
    const connection *open = NULL;
    do {
        char replies[65536];
        failure why;
        event_base_loop(base, EVLOOP_NONBLOCK);
        ssize_t size = read(client, replies, sizeof replies);
        if (size > 0)
            REQUIRE(frame_feed(&partial, replies, (size_t)size, &(size_t){FRAME_MAX_BYTES},
                               check_reply, NULL, &why));
        open = wire.connections.open;
        if (open && open->caller.requests > 0)
            clock_sleep_us(50);
    } while (open && open->caller.requests > 0 && clock_now_us() < until_us);
    buffer_free(&partial);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!base)
        start();
    if (size == 0)
        return 0;
    buffer frames = {0};
    bytes input = {data + 1, size - 1};
    if (data[0] & 1)
        add_hello(&frames);
    for (bytes piece; (data[0] & 2) && next_piece(&input, &piece);) {
        buffer_append(&frames, &(uint32_t){htonl((uint32_t)piece.size)}, FRAME_HEADER_BYTES);
        buffer_append(&frames, piece.data, piece.size);
    }
    buffer_append(&frames, input.data, input.size);

    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    REQUIRE(write(ends[0], buffer_text(&frames), frames.size) == (ssize_t)frames.size);
    connection_open(&wire.connections, ends[1], "fuzz", NULL);
    serve(ends[0]);
    close(ends[0]);
    while (wire.connections.open)
        event_base_loop(base, EVLOOP_NONBLOCK);
    buffer_free(&frames);
    return 0;
}
