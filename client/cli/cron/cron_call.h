/* One cron request and its checked reply. */
#pragma once

#include "client/lib/call.h"
#include "proto/cron.h"

/* With no body yet. `name` is borrowed, and may be NULL. */
Baton__CronRequest cron_request(const char *name, Baton__CronRequest__BodyCase kind);

/* With BATON_OK, `*reply` has a CronReply. The caller frees it whatever the status. */
baton_status cron_call(baton_client *client, Baton__CronRequest *request,
                       const call_options *options, Baton__Reply **reply) MUST_CHECK;
/* Whether the same request may succeed later. */
bool cron_is_outage(baton_status status);
/* For what is not worth waiting for: one short try at each daemon. */
baton_status cron_mention(baton_client *client, Baton__CronRequest *request);

baton_status cron_read_runs(baton_client *client, const char *name, Baton__CronHistory page,
                            Baton__Reply **reply) MUST_CHECK;
