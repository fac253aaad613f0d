/* Ledger requests and replies, wrapped and unwrapped. */
#pragma once

#include "client/lib/call.h"
#include "common/name.h"

enum { LEDGER_DEFAULT_WAIT_MS = 5000 };

baton_status ledger_call_start(baton_client *client, const Baton__LedgerRequest *body,
                               const call_options *options, baton_call **out) MUST_CHECK;

/* Free `*reply` whatever the status. */
baton_status ledger_call_end(baton_call *call, Baton__Reply **reply) MUST_CHECK;

/* With BATON_OK, (*reply)->ledger has the `expected` body. Free `*reply` whatever the status. */
baton_status ledger_call_finish(baton_call *call, Baton__LedgerReply__BodyCase expected,
                                Baton__Reply **reply) MUST_CHECK;

baton_status ledger_call_run(baton_client *client, const Baton__LedgerRequest *body,
                             const call_options *options, Baton__LedgerReply__BodyCase expected,
                             Baton__Reply **reply) MUST_CHECK;

/* Copies as much of a size-prefixed struct as the caller's has room for. `out` may be NULL. */
void ledger_copy_out(void *out, const void *full, size_t full_size);
/* Refuses a struct whose size was not set. Accepts NULL. */
baton_status ledger_check_size(const void *given, size_t least) MUST_CHECK;

/* A reply's name or amount, as the caller's text. */
char *ledger_text(char out[NAME_SIZE], ProtobufCBinaryData bytes);
void ledger_amount(char out[BATON_AMOUNT_SIZE], int64_t units, uint32_t scale);
