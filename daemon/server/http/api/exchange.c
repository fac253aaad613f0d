#include "daemon/server/http/api/exchange.h"

#include <microhttpd.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/random.h"
#include "daemon/server/handlers/dispatch.h"
#include "proto/bytes.h"
#include "proto/copy.h"
#include "proto/lease_timing.h"
#include "proto/names.h"

/* An open connection is a waiter's sign of life. */
enum { BEAT_MS = WAITER_SILENCE_MS / 4 };

int http_code_of(Baton__Status status)
{
    switch (status) {
    case BATON__STATUS__STATUS_OK:
        return MHD_HTTP_OK;
    case BATON__STATUS__STATUS_INVALID:
    case BATON__STATUS__STATUS_INVALID_AMOUNT:
    case BATON__STATUS__STATUS_PROTOCOL:
        return MHD_HTTP_BAD_REQUEST;
    case BATON__STATUS__STATUS_DENIED:
    case BATON__STATUS__STATUS_UNSAFE_STRATEGY:
        return MHD_HTTP_FORBIDDEN;
    case BATON__STATUS__STATUS_NOT_FOUND:
    case BATON__STATUS__STATUS_UNKNOWN_ACCOUNT:
        return MHD_HTTP_NOT_FOUND;
    case BATON__STATUS__STATUS_LOST:
        return MHD_HTTP_GONE;
    case BATON__STATUS__STATUS_LIMIT:
        return MHD_HTTP_TOO_MANY_REQUESTS;
    case BATON__STATUS__STATUS_UNAVAILABLE:
    case BATON__STATUS__STATUS_NO_RESOURCES:
        return MHD_HTTP_SERVICE_UNAVAILABLE;
    case BATON__STATUS__STATUS_UNKNOWN:
        return MHD_HTTP_GATEWAY_TIMEOUT;
    default:
        return MHD_HTTP_CONFLICT;
    }
}

const services *exchange_services(const exchange *self)
{
    return self->caller.server->services;
}

static void note_ticket(exchange *self, const Baton__News *news)
{
    for (size_t i = 0; i < news->n_leases; i++) {
        if (news->leases[i]->kind == BATON__NEWS_KIND__NEWS_QUEUED)
            self->ticket = news->leases[i]->ticket;
    }
}

static void take_reply(caller *to, Baton__Reply *reply)
{
    exchange *self = CONTAINER_OF(to, exchange, caller);
    if (!self->timer || reply->partial)
        return;
    if (reply->body_case == BATON__REPLY__BODY_NEWS)
        note_ticket(self, reply->news);
    if (reply->id != 0) /* otherwise it is news, which a sign of life answers */
        self->reply = (Baton__Reply *)message_copy(&reply->base);
    timer_start(self->timer, 0);
}

static void free_if_unused(caller *from)
{
    exchange *self = CONTAINER_OF(from, exchange, caller);
    if (self->timer || from->requests > 0)
        return;
    caller_free(from);
    self->free_state(self->state);
    json_object_put(self->document);
    json_object_put(self->input);
    free(self->host);
    free(self);
}

void exchange_abandon(exchange *self)
{
    caller_close_session(&self->caller);
    if (self->reply)
        baton__reply__free_unpacked(self->reply, NULL);
    timer_free(self->timer);
    self->timer = NULL;
    free_if_unused(&self->caller);
}

static void end_wait(exchange *self)
{
    if (self->caller.session)
        lock_session_take_back(self->caller.session);
    caller_close_session(&self->caller);
    exchange_refuse(self, BATON__STATUS__STATUS_UNAVAILABLE, "%s", self->interruption);
}

static void on_timer(void *context)
{
    exchange *self = context;
    Baton__Reply *reply = self->reply;
    /* A wait that has had its answer is over, unless nobody is left to hear it. */
    if (self->waits && self->interruption && (!reply || self->has_hung_up)) {
        end_wait(self);
    } else if (reply) {
        self->reply = NULL;
        self->waits = false;
        self->step(self, reply);
        baton__reply__free_unpacked(reply, NULL);
    } else if (self->waits && self->caller.turn.nonce) {
        int64_t now_ms = clock_now_ms();
        timer_start(self->timer, BEAT_MS);
        lock_session_heard(self->caller.session, (uint64_t)now_ms, now_ms);
        lock_session_heartbeat(self->caller.session);
    }
}

exchange *exchange_new(server *owner, const address *peer)
{
    exchange *self = xcalloc(1, sizeof *self);
    *self = (exchange){
        .caller = {.server = owner,
                   .peer = xstrdup(address_format(peer).text),
                   .send = take_reply,
                   .request_ended = free_if_unused},
        .host = xstrdup(peer->is_unix ? "localhost" : peer->host),
        .arrived_ms = clock_now_ms(),
        .input = json_document(),
        .free_state = free,
        .document = json_document(),
        .timer = timer_new(owner->services->base, on_timer, self),
    };
    return self;
}

void exchange_interrupt(exchange *self, const char *reason)
{
    self->interruption = reason;
    timer_start(self->timer, 0);
}

void exchange_hang_up(exchange *self)
{
    self->has_hung_up = true;
    exchange_interrupt(self, "the client closed its side of the connection, which ends a wait");
}

bool exchange_read(exchange *self, const member *table)
{
    failure why;
    if (members_read(self->input, self->is_query, table, &why))
        return true;
    exchange_finish(self, BATON__STATUS__STATUS_INVALID, why.text);
    return false;
}

void exchange_open_session(exchange *self, const Baton__Hello *hello, lock_turn turn)
{
    turn.nonce = 1 + (uint32_t)random_below(INT32_MAX);
    self->caller.turn = turn;
    dispatch_open_session(&self->caller, hello);
}

void exchange_ask(exchange *self, Baton__Request *message, exchange_step *next)
{
    self->waits = message->body_case == BATON__REQUEST__BODY_ACQUIRE ||
                  message->body_case == BATON__REQUEST__BODY_WATCH;
    if (self->waits && self->interruption) {
        end_wait(self);
        return;
    }
    if (!self->caller.session) {
        Baton__Hello nobody = BATON__HELLO__INIT;
        nobody.host = nobody.session = bytes_of(self->host);
        dispatch_open_session(&self->caller, &nobody);
    }
    int64_t now_us = clock_now_us();
    message->id = 1;
    message->sent_ms = (uint64_t)(now_us / 1000);
    self->step = next;
    if (self->waits)
        timer_start(self->timer, BEAT_MS);
    dispatch_request(
        request_new(&self->caller, (Baton__Request *)message_copy(&message->base), now_us));
}

static void send_body(exchange *self, int code, buffer *body)
{
    self->answered(self->port, code, body);
    buffer_free(body);
    exchange_abandon(self);
}

void exchange_answer(exchange *self, int code, const char *status, const char *error)
{
    json_object *whole = json_document();
    json_set_text(whole, "status", status);
    for (struct lh_entry *each = json_object_get_object(self->document)->head; each;
         each = each->next)
        json_set_value(whole, each->k, json_object_get((json_object *)each->v));
    if (code != MHD_HTTP_OK)
        json_set_text(whole, "error", *error ? error : status);
    buffer body = {0};
    json_append(&body, whole);
    buffer_puts(&body, "\n");
    send_body(self, code, &body);
}

void exchange_finish(exchange *self, Baton__Status status, const char *error)
{
    if (status != BATON__STATUS__STATUS_OK) {
        json_object_put(self->document);
        self->document = json_document();
    }
    /* A look that has run out of time is no "no". */
    if (self->is_query && status == BATON__STATUS__STATUS_TIMEOUT)
        status = BATON__STATUS__STATUS_UNAVAILABLE;
    exchange_answer(self, http_code_of(status), status_name(status), error);
}

void exchange_refuse(exchange *self, Baton__Status status, const char *format, ...)
{
    buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    exchange_finish(self, status, buffer_text(&text));
    buffer_free(&text);
}

bool exchange_goes_on(exchange *self, const Baton__Reply *reply)
{
    if (reply->status == BATON__STATUS__STATUS_OK)
        return true;
    exchange_finish(self, reply->status, reply->message);
    return false;
}

void exchange_send_text(exchange *self, const char *text)
{
    buffer body = {0};
    buffer_puts(&body, text);
    send_body(self, MHD_HTTP_OK, &body);
}
