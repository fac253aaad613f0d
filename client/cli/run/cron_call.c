#include "client/cli/run/cron_call.h"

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
