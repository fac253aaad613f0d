/* A client's request, from its arrival to its one final reply. For the event loop's thread only. */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>

#include "common/config/settings.h"

typedef struct connection connection;

typedef struct request {
    connection *connection; /* stays valid, though perhaps closed, until the final reply */
    Baton__Request *message;
    int64_t arrived_us;  /* on clock_now_us */
    int64_t deadline_ms; /* on clock_now_ms; the handler must answer by then */
} request;

bool request_changes_ledger(const Baton__Request *message);

/* Sends `reply` with the request's id. Unless the reply is partial, this frees the request.
 * If the client has gone, nothing is sent. */
void request_reply(request *self, Baton__Reply *reply);
/* A final reply with only a status and a message. */
void request_refuse(request *self, Baton__Status status, const char *format, ...) PRINTF_LIKE(3, 4);

/* True if the client's token has `right` and covers `name`. A NULL name asks for the right alone,
 * and "" for the right over all names. Otherwise refuses the request, which frees it. */
bool request_permit(request *self, access_right right, const char *name) MUST_CHECK;
/* The prefixes that the client's token is limited to; none means all names. For listings. */
const text_list *request_prefixes(const request *self);
