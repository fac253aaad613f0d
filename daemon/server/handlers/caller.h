/* Whoever makes requests, as the handlers see it, whichever port it came through.
 *
 * A port sets the first four members, shows the caller's token, opens its session, and then passes
 * each request to dispatch.h. For the event loop's thread only. */
#pragma once

#include "daemon/server/access.h"
#include "daemon/server/server.h"

typedef struct caller caller;

struct caller {
    server *server;
    char *peer; /* for the log; freed with the caller */
    /* Replies, and news of leases. It drops them once the client has gone. */
    void (*send)(caller *self, Baton__Reply *reply);
    /* After a request's final reply. It may free the caller, if `requests` is 0. */
    void (*request_ended)(caller *self);

    lock_turn turn; /* for a port that opens a session for each request */

    access_pass pass;
    char *host; /* this and the pid are the client's own word */
    uint32_t pid;
    lock_session *session; /* NULL before it is opened, and after it is closed */
    lock_watches watches;
    int64_t beat_us; /* the arrival of the latest heartbeat */

    size_t requests; /* unanswered */
    size_t counted;  /* those among them that count against limits.requests */
};

bool caller_show_token(caller *self, ProtobufCBinaryData token, failure *why) MUST_CHECK;
/* Whether the caller's token covers the name. */
bool caller_may_see(void *self, const char *name);
/* Who it is, for a record in the log. */
failure caller_describe(const caller *self);
/* Never from a callback of the lock service. */
void caller_close_session(caller *self);
/* Once the session is closed, and every request answered. */
void caller_free(caller *self);
