/* One request to the API, from its members to its one answer. For the event loop's thread only.
 *
 * To the handlers it is a caller that lives for this request alone. A route asks them what a native
 * client would ask, one thing at a time, and each reply starts its next step. Steps run from the
 * loop, never inside a service, so they may ask again or answer. */
#pragma once

#include "daemon/server/handlers/caller.h"
#include "daemon/server/http/api/members.h"
#include "daemon/store/timer.h"

typedef struct exchange exchange;

/* Ends by asking or by answering. The reply lasts until it returns. */
typedef void exchange_step(exchange *self, const Baton__Reply *reply);

struct exchange {
    caller caller;
    char *host; /* the peer's, without its port */
    int64_t arrived_ms;
    json_object *input;
    bool is_query;

    /* The port's. It gets the answer once, and then no longer has the exchange. */
    void (*answered)(void *port, int code, const buffer *body);
    /* When the request reached this host, which is long before `arrived_ms` if the daemon stood
     * still. No earlier than it was sent. */
    int64_t (*received_ms)(void *port);
    void *port;

    /* The route's. */
    void *state;
    void (*free_state)(void *state); /* by default, free */
    json_object *document;           /* what it has of its answer so far */

    exchange_step *step;
    Baton__Reply *reply;
    uint64_t ticket; /* the latest that news has told of, or 0 */
    timer *timer;
    bool waits; /* for a lock or a change, which is no use once the client has gone */
    bool has_hung_up;
    const char *interruption;
};

/* The port then shows the token and fills in `input` and its own members. */
exchange *exchange_new(server *owner, const address *peer);
/* The client has closed its sending half. */
void exchange_hang_up(exchange *self);
/* Has a wait, now or later, answered with "unavailable". `reason` is static. */
void exchange_interrupt(exchange *self, const char *reason);
/* Instead of an answer. */
void exchange_abandon(exchange *self);

/* ---- For routes ---- */

const services *exchange_services(const exchange *self);
/* False after refusing. */
bool exchange_read(exchange *self, const member *table) MUST_CHECK;
/* For a lease. Otherwise the first request opens a session that owns nothing. */
void exchange_open_session(exchange *self, const Baton__Hello *hello, lock_turn turn);
/* Copies the message. */
void exchange_ask(exchange *self, Baton__Request *message, exchange_step *next);

/* These three answer, and free the exchange. This one sends `document`, with the status first. */
void exchange_answer(exchange *self, int code, const char *status, const char *error);
void exchange_finish(exchange *self, Baton__Status status, const char *error);
void exchange_refuse(exchange *self, Baton__Status status, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Unless the reply is OK, answers with its refusal and returns false. */
bool exchange_goes_on(exchange *self, const Baton__Reply *reply) MUST_CHECK;
/* Answers 200 with a text that is ready. */
void exchange_send_text(exchange *self, const char *text);

int http_code_of(Baton__Status status);
