/* Checks cron requests, and passes them to the cron service. */
#include "common/duration.h"
#include "daemon/server/connection.h"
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

void cron_requests_handle(cron_service *cron, request *self)
{
    const Baton__CronRequest *message = self->message->cron;
    cron_order order = {
        .message = message,
        .host = self->connection->host,
        .prefixes = request_prefixes(self),
        .fired_us = self->arrived_us,
        .deadline_ms = self->deadline_ms,
        .answer = request_answer,
        .request = self,
    };
    failure why;
    if (!request_permit(self, RIGHT_LOCKS, NULL))
        return;
    if (!read_names(message, &order, &why)) {
        request_refuse(self, BATON__STATUS__STATUS_INVALID, "%s", why.text);
        return;
    }
    if (*order.job && !request_permit(self, RIGHT_LOCKS, order.job))
        return;
    uint64_t sent_ms = self->message->sent_ms;
    uint64_t fired_ms =
        message->body_case == BATON__CRON_REQUEST__BODY_START ? message->start->fired_ms : 0;
    if (fired_ms != 0 && fired_ms < sent_ms) /* the time that it spent on other daemons */
        order.fired_us -= 1000 * (int64_t)MIN(sent_ms - fired_ms, (uint64_t)DURATION_MAX_MS);
    if (!cron_serve(cron, &order, &why))
        request_refuse(self, BATON__STATUS__STATUS_LIMIT, "%s", why.text);
}
