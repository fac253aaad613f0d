#include "daemon/server/http/api/visit.h"

#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "proto/names.h"

static void add_header(visitor *self, const char *name, const char *value)
{
    if (MHD_add_response_header(self->response, name, value) != MHD_YES)
        out_of_memory();
}

static void resume(visitor *self)
{
    if (!self->is_suspended)
        return;
    self->is_suspended = false;
    MHD_resume_connection(self->http);
    timer_start(self->set->run, 0);
}

static void on_answered(void *port, int code, const buffer *body)
{
    visitor *self = port;
    self->exchange = NULL;
    quota_give_back(&self->set->quota, &self->ticket);
    self->code = code;
    self->response = MHD_create_response_from_buffer(body->size, (void *)buffer_text(body),
                                                     MHD_RESPMEM_MUST_COPY);
    if (!self->response)
        out_of_memory();
    const embedded_file *file = self->verdict.file;
    add_header(self, MHD_HTTP_HEADER_CONTENT_TYPE,
               file ? page_content_type(file) : "application/json");
    add_header(self, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    add_header(self, "X-Content-Type-Options", "nosniff");
    if (file) {
        add_header(self, "Content-Security-Policy", PAGE_POLICY);
        add_header(self, "Referrer-Policy", "no-referrer");
    }
    /* So the page knows to ask for a token, without a refusal in the log. */
    if (code == MHD_HTTP_UNAUTHORIZED || (file && self->set->server->access->token_count > 0))
        add_header(self, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Bearer");
    if (!self->verdict.is_known || !self->verdict.route || self->set->server->draining)
        add_header(self, MHD_HTTP_HEADER_CONNECTION, "close");
    if (self->phase == VISITOR_SERVED)
        visitor_move(self, VISITOR_TALKING);
    resume(self);
}

/* Over TLS, a request waits on the client's side until the handshake is answered. */
static int64_t received_ms(void *port)
{
    const visitor *self = port;
    return MIN(self->exchange->arrived_ms, clock_now_ms() - visitor_quiet_ms(self)) -
           self->handshake_lag_ms;
}

void visit_begin(visitor *self)
{
    if (self->phase == VISITOR_IDLE)
        visitor_move(self, VISITOR_TALKING);
}

enum MHD_Result visit_take_head(visitor *self, const char *method, const char *path)
{
    self->exchange = exchange_new(self->set->server, &self->peer);
    self->exchange->answered = on_answered;
    self->exchange->received_ms = received_ms;
    self->exchange->port = self;
    self->exchange->is_query = strcmp(method, MHD_HTTP_METHOD_POST) != 0;
    self->verdict =
        gate_judge(self->http, method, path, self->peer.is_unix, &self->exchange->caller);
    if (self->verdict.is_known && self->phase == VISITOR_STRANGER)
        visitor_move(self, VISITOR_TALKING);
    /* Otherwise the body is on its way, and closing with it unread could destroy the refusal. */
    bool holds_body_back =
        MHD_lookup_connection_value(self->http, MHD_HEADER_KIND, MHD_HTTP_HEADER_EXPECT) != NULL;
    return !self->verdict.route && holds_body_back ? visit_serve(self) : MHD_YES;
}

void visit_take_body(visitor *self, const char *bytes, size_t size)
{
    if (self->verdict.route && self->body.size + size > API_MOST_BODY_BYTES)
        gate_refuse_large_body(&self->verdict);
    if (self->verdict.route)
        buffer_append(&self->body, bytes, size);
}

typedef struct {
    json_object *input;
    failure *why;
    bool good;
} query_reader;

static enum MHD_Result add_argument(void *context, enum MHD_ValueKind kind, const char *key,
                                    size_t key_size, const char *value, size_t value_size)
{
    (void)kind;
    query_reader *self = context;
    if (key_size > 0 || value)
        self->good = members_add_argument(self->input, key, key_size, value, value_size, self->why);
    return self->good ? MHD_YES : MHD_NO;
}

static bool read_input(visitor *self, failure *why)
{
    json_object *input = self->exchange->input;
    if (!self->exchange->is_query)
        return members_parse_body(input, buffer_text(&self->body), self->body.size, why);
    if (self->body.size > 0)
        return fail(why, "a GET has its members in the query, and no body");
    query_reader reader = {input, why, true};
    MHD_get_connection_values_n(self->http, MHD_GET_ARGUMENT_KIND, add_argument, &reader);
    return reader.good;
}

/* Before its route has seen it. That says nothing of an earlier copy. */
static void turn_away(visitor *self, Baton__Status status, const char *why)
{
    json_object *again = json_object_object_get(self->exchange->input, "again");
    route_cost cost = self->verdict.route->cost;
    bool is_in_doubt = (cost == ROUTE_REQUEST || cost == ROUTE_RECORD) &&
                       !self->exchange->is_query && json_object_get_boolean(again);
    exchange_finish(self->exchange, is_in_doubt ? BATON__STATUS__STATUS_UNKNOWN : status, why);
}

static void start(visitor *self)
{
    const gate_verdict *verdict = &self->verdict;
    const server *owner = self->set->server;
    exchange *asked = self->exchange;
    failure why;
    if (verdict->file) {
        exchange_send_text(asked, verdict->file->text);
    } else if (!verdict->route) {
        exchange_answer(asked, verdict->code, status_name(verdict->status), verdict->why.text);
    } else if (!read_input(self, &why)) {
        exchange_finish(asked, BATON__STATUS__STATUS_INVALID, why.text);
    } else if (asked->interruption && !asked->has_hung_up) {
        turn_away(self, BATON__STATUS__STATUS_UNAVAILABLE, asked->interruption);
    } else if (!quota_take(&self->set->quota, asked, verdict->route->cost, &self->ticket, &why)) {
        metrics_add(owner->services->meters, METRIC_LIMIT_REFUSALS, 1);
        turn_away(self, BATON__STATUS__STATUS_LIMIT, why.text);
    } else {
        if (self->has_hung_up)
            exchange_hang_up(asked);
        verdict->route->start(asked);
    }
    buffer_free(&self->body);
}

enum MHD_Result visit_serve(visitor *self)
{
    if (self->exchange && self->phase != VISITOR_DISMISSED)
        start(self);
    if (self->response)
        return MHD_queue_response(self->http, (unsigned)self->code, self->response);
    if (self->phase == VISITOR_DISMISSED)
        return MHD_NO;
    visitor_move(self, VISITOR_SERVED);
    self->is_suspended = true;
    MHD_suspend_connection(self->http);
    return MHD_YES;
}

void visit_end(visitor *self)
{
    if (self->exchange)
        exchange_abandon(self->exchange);
    self->exchange = NULL;
    quota_give_back(&self->set->quota, &self->ticket);
    buffer_free(&self->body);
    if (self->response)
        MHD_destroy_response(self->response);
    self->response = NULL;
    self->handshake_lag_ms = 0;
    resume(self);
    if (self->phase != VISITOR_STRANGER)
        visitor_move(self, self->set->server->draining ? VISITOR_DISMISSED : VISITOR_IDLE);
}
