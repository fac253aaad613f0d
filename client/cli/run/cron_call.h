/* One cron request and its checked reply. */
#pragma once

#include "client/lib/call.h"

/* With BATON_OK, `*reply` has a CronReply. The caller frees it whatever the status. */
baton_status cron_call(baton_client *client, Baton__CronRequest *request,
                       const call_options *options, Baton__Reply **reply) MUST_CHECK;
