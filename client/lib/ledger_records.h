/* For the command: what baton_lookup and baton_submission_* ask, with the whole reply. Free
 * `*reply` whatever the status. */
#pragma once

#include "client/lib/ledger_call.h"

baton_status ledger_lookup(baton_client *client, const char *key, Baton__Reply **reply) MUST_CHECK;
baton_status ledger_show_submission(baton_client *client, const char *name, int64_t timeout_ms,
                                    Baton__Reply **reply) MUST_CHECK;
baton_status ledger_cancel_submission(baton_client *client, const char *name, int64_t timeout_ms,
                                      Baton__Reply **reply) MUST_CHECK;
