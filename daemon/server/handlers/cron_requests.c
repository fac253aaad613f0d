#include "daemon/server/handlers/cron_requests.h"

#include <stdlib.h>

#include "common/duration.h"
#include "common/memory.h"
#include "proto/bytes.h"

static bool read_names(const Baton__CronRequest *message, cron_order *order, failure *why)
{
    if (message->body_case == BATON__CRON_REQUEST__BODY_HISTORY)
        return bytes_to_optional_name(message->name, "the job name", order->job, why) &&
               bytes_to_optional_name(message->history->after_name, "the job name",
                                      order->after_job, why);
    if (message->body_case == BATON__CRON_REQUEST__BODY__NOT_SET)
        return fail(why, "this daemon does not know the cron request");
    return bytes_to_name(message->name, "the job name", order->job, why);
}

static bool check_details(const Baton__CronRequest *message, failure *why)
{
    const Baton__CronOutput *output =
        message->body_case == BATON__CRON_REQUEST__BODY_OUTPUT ? message->output
        : message->body_case == BATON__CRON_REQUEST__BODY_END  ? message->end->output
                                                               : NULL;
    if (output && output->tail.len > CRON_OUTPUT_BYTES)
        return fail(why, "at most %d bytes of a run's output are kept", CRON_OUTPUT_BYTES);
    return message->body_case != BATON__CRON_REQUEST__BODY_SKIP ||
           (unsigned)message->skip->reason < CRON_SKIP_REASONS ||
           fail(why, "this daemon does not know that reason for a skip");
}

/* False after refusing the request. */
static bool serve(cron_service *cron, const cron_order *order, request *self)
{
    failure why;
    bool taken = cron_serve(cron, order, &why);
    if (!taken)
        request_refuse(self, BATON__STATUS__STATUS_LIMIT, "%s", why.text);
    return taken;
}

typedef struct {
    cron_service *cron;
    cron_order order;
    request *request;
} cron_start;

static void look_at_lock(cron_start *self);

/* Tokens only rise. So if a record with a larger one was there before this token is seen to hold
 * the lock, that record is false, and must not stop the job for good. */
static void on_judged(void *context, Baton__Reply *reply)
{
    cron_start *self = context;
    const Baton__CronReply *body = reply->cron;
    uint64_t latest = body->n_runs > 0 ? body->runs[0]->token : 0;
    if (reply->status == BATON__STATUS__STATUS_LOST && self->order.holds_lock &&
        latest > self->order.message->start->token && self->order.false_token == 0 &&
        self->request->caller->session) {
        self->order.false_token = (int64_t)latest;
        look_at_lock(self);
        return;
    }
    request_reply(self->request, reply);
    free(self);
}

static void on_lock_shown(void *context, Baton__Reply *reply)
{
    cron_start *self = context;
    if (reply->status != BATON__STATUS__STATUS_OK) {
        request_reply(self->request, reply);
        free(self);
        return;
    }
    self->order.holds_lock = cron_holds_lock(reply->locks, self->order.message->start->token);
    if (!serve(self->cron, &self->order, self->request))
        free(self);
}

static void look_at_lock(cron_start *self)
{
    lock_show((lock_onlooker){self->request->caller->session, self->order.deadline_ms,
                              on_lock_shown, self},
              self->order.job, 0);
}

static void start_with_lock(cron_service *cron, const cron_order *order, request *asked)
{
    cron_start *self = xcalloc(1, sizeof *self);
    *self = (cron_start){cron, *order, asked};
    self->order.answer = on_judged;
    self->order.request = self;
    look_at_lock(self);
}

void cron_requests_handle(request *self)
{
    cron_service *cron = request_services(self)->cron;
    const Baton__CronRequest *message = self->message->cron;
    cron_order order = {
        .message = message,
        .host = self->caller->host,
        .prefixes = request_prefixes(self),
        .event_us = self->arrived_us,
        .deadline_ms = self->deadline_ms,
        .answer = request_answer,
        .request = self,
    };
    failure why;
    unsigned rights = message->body_case == BATON__CRON_REQUEST__BODY_HISTORY
                          ? RIGHT_LOCKS | RIGHT_READ
                          : RIGHT_LOCKS;
    if (!request_permit(self, rights, NULL))
        return;
    if (!read_names(message, &order, &why) || !check_details(message, &why)) {
        request_refuse(self, BATON__STATUS__STATUS_INVALID, "%s", why.text);
        return;
    }
    if (*order.job && !request_permit(self, rights, order.job))
        return;
    uint64_t sent_ms = self->message->sent_ms;
    bool is_start = message->body_case == BATON__CRON_REQUEST__BODY_START;
    bool is_end = message->body_case == BATON__CRON_REQUEST__BODY_END;
    uint64_t event_ms = is_start ? message->start->fired_ms : is_end ? message->end->ended_ms : 0;
    /* The time that it spent waiting, or on other daemons. Over HTTP the clock is this host's, and
     * an event from before it booted has a time below zero. */
    int64_t ago_ms = (int64_t)(sent_ms - event_ms);
    if (event_ms != 0 && ago_ms > 0)
        order.event_us -= 1000 * MIN(ago_ms, DURATION_MAX_MS);
    if (is_start && message->start->token != 0)
        start_with_lock(cron, &order, self);
    else
        serve(cron, &order, self);
}
