/* The API's connections: how many there may be, how long each step may take, and who has hung up.
 *
 * libmicrohttpd owns the sockets. It times only silence, and does not watch a connection whose
 * answer is pending. To close one, this shuts its socket down, and the library then finds it dead.
 */
#pragma once

#include "daemon/server/http/api/certificate.h"
#include "daemon/server/http/api/gate.h"
#include "daemon/server/http/api/quota.h"

typedef enum {
    VISITOR_STRANGER, /* has yet to show a token */
    VISITOR_IDLE,
    VISITOR_TALKING, /* sends a request, or reads its answer */
    VISITOR_SERVED,  /* its answer is pending */
    VISITOR_DISMISSED,
    VISITOR_PHASES
} visitor_phase;

typedef struct visitor visitor;

typedef struct {
    server *server;
    size_t limit;
    visitor *in[VISITOR_PHASES]; /* longest there first */
    size_t count_in[VISITOR_PHASES];
    size_t count;
    quota quota;
    int hang_ups; /* an epoll descriptor */
    struct event *hung_up;
    timer *run; /* the port's, which has the library look at its connections */
} visitor_set;

struct visitor {
    visitor_set *set;
    struct MHD_Connection *http;
    int fd;
    address peer;
    api_certificate *certificate; /* NULL without TLS */
    visitor_phase phase;
    timer *deadline;
    bool has_hung_up;
    int64_t handshake_lag_ms; /* how long it waited to be accepted, until its first request ends */
    visitor *prev, *next;

    /* Of the request in hand. */
    exchange *exchange;
    gate_verdict verdict;
    quota_ticket ticket;
    buffer body;
    bool is_suspended;
    struct MHD_Response *response;
    int code;
};

bool visitors_start(visitor_set *self, server *owner, size_t limit, timer *run,
                    failure *why) MUST_CHECK;
/* Once the library has closed them all. */
void visitors_stop(visitor_set *self);
/* For one more, if need be by dismissing one that is not being served. */
bool visitors_make_room(visitor_set *self) MUST_CHECK;

visitor *visitor_new(visitor_set *set, struct MHD_Connection *http, int fd, const address *peer);
/* Starts the phase's time. Nothing leads out of VISITOR_DISMISSED. */
void visitor_move(visitor *self, visitor_phase phase);
/* How long ago the kernel last received something on it, at least; 0 for a Unix socket. */
int64_t visitor_quiet_ms(const visitor *self);
void visitor_free(visitor *self);
