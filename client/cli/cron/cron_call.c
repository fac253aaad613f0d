#include "client/cli/cron/cron_call.h"

#include "proto/bytes.h"

enum { MENTION_TIMEOUT_MS = 2000 };

Baton__CronRequest cron_request(const char *name, Baton__CronRequest__BodyCase kind)
{
    Baton__CronRequest request = BATON__CRON_REQUEST__INIT;
    request.name = bytes_of(name);
    request.body_case = kind;
    return request;
}

baton_status cron_call(baton_client *client, Baton__CronRequest *request,
                       const call_options *options, Baton__Reply **reply)
{
    Baton__Request outer = BATON__REQUEST__INIT;
    outer.body_case = BATON__REQUEST__BODY_CRON;
    outer.cron = request;
    baton_status status = call_run(client, &outer, options, reply);
    if (status == BATON_OK && (*reply)->body_case != BATON__REPLY__BODY_CRON)
        return call_error(BATON_PROTOCOL, "the daemon's answer is not about cron");
    return status;
}

bool cron_is_outage(baton_status status)
{
    return status == BATON_UNAVAILABLE || status == BATON_UNKNOWN || status == BATON_LOST ||
           status == BATON_LIMIT;
}

baton_status cron_mention(baton_client *client, Baton__CronRequest *request)
{
    Baton__Reply *reply = NULL;
    call_options options = {.timeout_ms = MENTION_TIMEOUT_MS, .impatient = true};
    baton_status status = cron_call(client, request, &options, &reply);
    call_free_reply(reply);
    return status;
}

baton_status cron_read_runs(baton_client *client, const char *name, Baton__CronHistory page,
                            Baton__Reply **reply)
{
    Baton__CronRequest request = cron_request(name, BATON__CRON_REQUEST__BODY_HISTORY);
    request.history = &page;
    return cron_call(client, &request, &(call_options){0}, reply);
}
