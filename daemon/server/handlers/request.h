/* A client's request, from its arrival to its one final reply. For the event loop's thread only. */
#pragma once

#include "daemon/server/handlers/caller.h"
#include "proto/doubt.h"

typedef struct {
    caller *caller; /* stays valid until the final reply, though its client may have gone */
    Baton__Request *message;
    int64_t arrived_us;  /* on clock_now_us */
    int64_t deadline_ms; /* on clock_now_ms; the handler must answer by then */
    doubt doubt;         /* which the reply's status is judged by */
} request;

/* Takes over `message`, which baton__request__unpack has made. */
request *request_new(caller *from, Baton__Request *message, int64_t arrived_us);
/* Frees a request without answering it. */
void request_drop(request *self);

/* Which requests limits.requests counts, and a drain waits for. */
bool request_is_counted(const request *self);
const services *request_services(const request *self);

/* Sends `reply` with the request's id. Unless the reply is partial, this frees the request.
 * If the client has gone, nothing is sent. */
void request_reply(request *self, Baton__Reply *reply);
/* The same as a callback for the services, which know a request only as a pointer. */
void request_answer(void *self, Baton__Reply *reply);
/* A final reply with only a status and a message. */
void request_refuse(request *self, Baton__Status status, const char *format, ...) PRINTF_LIKE(3, 4);

/* True if the client's token has one of `rights` and covers `name`. A NULL name asks for the right
 * alone, and "" for the right over all names. Otherwise refuses the request, which frees it. */
bool request_permit(request *self, unsigned rights, const char *name) MUST_CHECK;
/* Whether the token covers the name. For a handler that must not repeat the name in a refusal. */
bool request_covers(const request *self, const void *name, size_t size);
/* The prefixes that the client's token is limited to; none means all names. For listings. */
const text_list *request_prefixes(const request *self);
