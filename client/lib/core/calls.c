#include "client/lib/core/calls.h"

#include <stdlib.h>

#include "client/lib/core/errors.h"
#include "client/lib/core/route.h"
#include "common/duration.h"
#include "common/name.h"
#include "proto/frame.h"

enum {
    /* The daemon answers by the deadline; this is for the answer to arrive. */
    REPLY_GRACE_MS = 500,
    /* A call that no daemon has seen outlasts the restart of a lone daemon, and no more. */
    CONNECT_PATIENCE_MS = 2000,
    LEAST_TRIES = 4,
    LONGEST_REST_MS = 250,
};

static baton_call **queue_of(baton_call *call)
{
    return call->kind ? &call->client->queued_locks : &call->client->queued_jobs;
}

static void look_again_at(client_core *client, int64_t at_ms)
{
    client->calls_due_ms = MIN(client->calls_due_ms, at_ms);
}

static void set_state(baton_call *call, call_state state)
{
    client_core *client = call->client;
    baton_call **queue = queue_of(call);
    if (call->state == CALL_QUEUED)
        DL_DELETE2(*queue, call, queue_prev, queue_next);
    client->jobs_sent -= call->state == CALL_SENT && !call->kind;
    call->state = state;
    client->jobs_sent += state == CALL_SENT && !call->kind;
    if (state == CALL_QUEUED)
        DL_APPEND2(*queue, call, queue_prev, queue_next);
}

static void close_call(baton_call *call)
{
    set_state(call, CALL_DONE);
    HASH_DEL(call->client->calls_by_id, call);
    DL_DELETE(call->client->open_calls, call);
}

baton_call *call_new(client_core *client, const call_kind *kind, const call_options *options,
                     int64_t now_ms)
{
    baton_call *call = calloc(1, sizeof *call);
    if (!call)
        return NULL;
    route_expect_use(client, now_ms);
    call->client = client;
    call->id = FIRST_CALL_ID + client->last_id++;
    call->kind = kind;
    call->options = *options;
    call->deadline_ms =
        now_ms + (options->timeout_ms > 0 ? MIN(options->timeout_ms, DURATION_MAX_MS)
                                          : REQUEST_DEFAULT_TIMEOUT_MS);
    call->troubled_ms = now_ms;
    call->state = CALL_RESTING;
    HASH_ADD(hh, client->calls_by_id, id, sizeof call->id, call);
    if (!call->hh.tbl) {
        free(call);
        return NULL;
    }
    DL_APPEND(client->open_calls, call);
    set_state(call, CALL_QUEUED);
    look_again_at(client, call->deadline_ms);
    return call;
}

static void destroy(baton_call *call)
{
    if (call->kind && call->kind->freed)
        call->kind->freed(call);
    call_free_reply(call->reply);
    buffer_free(&call->body);
    free(call->obstacle);
    free(call->error);
    free(call);
}

void call_free(baton_call *call)
{
    if (call->state == CALL_DONE)
        DL_DELETE(call->client->done_calls, call);
    else
        close_call(call);
    destroy(call);
}

static bool means_not_done(baton_status status)
{
    return status == BATON_TIMEOUT || status == BATON_UNAVAILABLE || status == BATON_LIMIT ||
           status == BATON_DENIED || status == BATON_PROTOCOL || status == BATON_NO_RESOURCES;
}

void call_end(baton_call *call, baton_status status, const char *error, int64_t now_ms)
{
    call->unsure = call->unsure || call->state == CALL_SENT;
    bool in_doubt =
        call->options.changes_state && call->unsure &&
        (means_not_done(status) || (status == BATON_INVALID && call->options.is_recent));
    call->status = in_doubt ? BATON_UNKNOWN : status;
    call->error = status == BATON_OK ? NULL : strdup(error);
    close_call(call);
    if (call->kind && call->kind->ended)
        call->kind->ended(call, now_ms);
    call->client->hooks->call_ended(call);
    if (call->detached)
        destroy(call);
    else
        DL_APPEND(call->client->done_calls, call);
}

static void end_with_reply(baton_call *call, int64_t now_ms)
{
    failure why = {""};
    const Baton__Reply *reply = call->reply;
    const char *message =
        *reply->message ? reply->message : baton_status_name((baton_status)reply->status);
    if (reply->status != BATON__STATUS__STATUS_OK)
        name_printable(why.text, sizeof why.text, message, strlen(message));
    if (call->obstacle)
        call_error_recall(&why, (baton_status)reply->status, call->obstacle);
    call_end(call, (baton_status)reply->status, why.text, now_ms);
}

static void give_up(baton_call *call, int64_t now_ms)
{
    const client_link *link = &call->client->link;
    failure why;
    if (link->round_status == BATON_OK && call->reply &&
        call->reply->status != BATON__STATUS__STATUS_OK) {
        end_with_reply(call, now_ms);
    } else if (link->round_status != BATON_OK) {
        fail(&why, "%s: %s",
             link->round_status == BATON_UNAVAILABLE ? "no daemon can be reached"
                                                     : "no daemon accepted this client",
             link->round_fault.text);
        if (link->round_status == BATON_UNAVAILABLE && link->servers_unset)
            fail(&why,
                 "%s (the default address; start batond there, name your daemons in BATON_SERVERS, "
                 "or try 'baton sandbox')",
                 why.text);
        call_end(call, link->round_status, why.text, now_ms);
    } else {
        fail(&why, "no daemon answered in time (the last was %s)",
             address_format(&link->servers[link->server]).text);
        call_end(call, BATON_UNAVAILABLE, why.text, now_ms);
    }
}

void call_send(baton_call *call, Baton__Request *request, int64_t now_ms)
{
    request->id = call->id;
    request->timeout_ms = (uint64_t)MAX(call->deadline_ms - now_ms, 1);
    request->again = call->unsure;
    request->sent_ms = (uint64_t)now_ms;
    buffer *output = &call->client->link.output;
    if (frame_append(output, &request->base, call->body.data, call->body.size)) {
        call->sent_ms = now_ms;
        call->is_in_line = false;
        set_state(call, CALL_SENT);
    } else {
        output->failed = false;
        call_end(call, BATON_NO_RESOURCES, "out of memory", now_ms);
    }
}

void calls_send_queued(client_core *client, int64_t now_ms)
{
    const client_link *link = &client->link;
    if (link->state != LINK_UP)
        return;
    baton_call *call = NULL;
    baton_call *following = NULL;
    DL_FOREACH_SAFE2 (client->queued_locks, call, following, queue_next)
        call->kind->send(call, now_ms);
    DL_FOREACH_SAFE2 (client->queued_jobs, call, following, queue_next) {
        Baton__Request header = BATON__REQUEST__INIT;
        if (client->jobs_sent >= link->window || link->leave_at_ms != NO_DEADLINE)
            break;
        call_send(call, &header, now_ms);
    }
}

/* A daemon that kept the call for a while was serving it, so its trouble starts anew. */
static void note_trouble(baton_call *call, int64_t now_ms)
{
    if (now_ms - call->sent_ms > CONNECT_PATIENCE_MS)
        call->troubled_ms = now_ms;
}

static bool is_worth_repeating(const baton_call *call, int64_t now_ms)
{
    if (call->options.changes_state && call->unsure)
        return true;
    if (call->patience_ms > 0)
        return now_ms - call->troubled_ms < call->patience_ms;
    size_t width = route_width(&call->client->link);
    return call->refusals < (call->options.impatient ? width : MAX(width, LEAST_TRIES));
}

static void note_obstacle(baton_call *call)
{
    if (call->kind || call->reply->status != BATON__STATUS__STATUS_UNAVAILABLE)
        return;
    failure why;
    const char *message = call->reply->message;
    free(call->obstacle);
    call->obstacle = strdup(name_printable(why.text, sizeof why.text, message, strlen(message)));
}

static void take_refusal(baton_call *call, int64_t now_ms)
{
    note_obstacle(call);
    call->unsure = call->unsure || call->reply->status == BATON__STATUS__STATUS_UNKNOWN;
    call->rest_until_ms = now_ms + MIN(INT64_C(20) << MIN(call->refusals, 8), LONGEST_REST_MS);
    call->refusals++;
    note_trouble(call, now_ms);
    if (call->rest_until_ms >= call->deadline_ms || !is_worth_repeating(call, now_ms)) {
        end_with_reply(call, now_ms);
        return;
    }
    look_again_at(call->client, call->rest_until_ms);
    route_prefer_another(&call->client->link, now_ms);
}

void calls_take_reply(client_core *client, Baton__Reply *reply, int64_t now_ms)
{
    baton_call *call = NULL;
    HASH_FIND(hh, client->calls_by_id, &reply->id, sizeof reply->id, call);
    if (!call || call->state != CALL_SENT || reply->partial) {
        if (call && reply->partial && call->options.on_partial)
            call->options.on_partial(call->options.context, reply);
        call_free_reply(reply);
        return;
    }
    call_free_reply(call->reply);
    call->reply = reply;
    set_state(call, CALL_RESTING);
    if (reply->status == BATON__STATUS__STATUS_UNAVAILABLE ||
        reply->status == BATON__STATUS__STATUS_UNKNOWN) {
        take_refusal(call, now_ms);
    } else if (!call->kind || !call->kind->accepts || call->kind->accepts(call, reply, now_ms)) {
        end_with_reply(call, now_ms);
    } else {
        call->unsure = true;
        set_state(call, CALL_QUEUED);
    }
}

void calls_link_lost(client_core *client, int64_t now_ms)
{
    baton_call *call = NULL;
    DL_FOREACH (client->open_calls, call) {
        if (call->state == CALL_SENT) {
            call->unsure = true;
            note_trouble(call, now_ms);
        }
        set_state(call, CALL_QUEUED); /* to the end, so the queues are in order of starting */
    }
    client->calls_due_ms = 0;
}

static int64_t give_up_at_ms(const baton_call *call)
{
    const client_link *link = &call->client->link;
    if (call->state == CALL_SENT)
        return call->deadline_ms + REPLY_GRACE_MS;
    if (link->round_status == BATON_OK)
        return call->deadline_ms;
    if (call->sent_ms == 0 && !call->held) {
        bool hopeless = call->options.impatient || link->round_status != BATON_UNAVAILABLE;
        return hopeless ? 0 : MIN(call->deadline_ms, call->troubled_ms + CONNECT_PATIENCE_MS);
    }
    return call->patience_ms > 0 ? MIN(call->deadline_ms, call->troubled_ms + call->patience_ms)
                                 : call->deadline_ms;
}

void calls_check(client_core *client, int64_t now_ms)
{
    if (now_ms < client->calls_due_ms)
        return;
    client->calls_due_ms = NO_DEADLINE;
    baton_call *call = NULL;
    baton_call *following = NULL;
    DL_FOREACH_SAFE (client->open_calls, call, following) {
        int64_t end_ms = give_up_at_ms(call);
        if (now_ms >= end_ms) {
            give_up(call, now_ms);
            continue;
        }
        look_again_at(client, end_ms);
        if (call->state == CALL_RESTING && now_ms >= call->rest_until_ms)
            set_state(call, CALL_QUEUED);
        else if (call->state == CALL_RESTING)
            look_again_at(client, call->rest_until_ms);
    }
}

baton_status call_collect(baton_call *call, Baton__Reply **reply)
{
    baton_status status = call->status;
    if (status != BATON_OK)
        call_error(status, "%s", call->error ? call->error : baton_status_name(status));
    if (reply) {
        *reply = call->reply;
        call->reply = NULL;
    }
    call_free(call);
    return status;
}
