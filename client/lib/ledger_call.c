#include "client/lib/ledger_call.h"

#include <stdio.h>
#include <string.h>

#include "common/amount.h"

baton_status ledger_call_start(baton_client *client, const Baton__LedgerRequest *body,
                               const call_options *options, baton_call **out)
{
    if (!client)
        return call_error(BATON_INVALID, "the client is NULL");
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_LEDGER;
    request.ledger = (Baton__LedgerRequest *)body;
    return call_start(client, &request, options, out);
}

baton_status ledger_call_end(baton_call *call, Baton__Reply **reply)
{
    baton_status status = call_finish(call, reply);
    const char *error = baton_last_error();
    /* As release 0.1.0 puts it. */
    if (status != BATON_OK && (strstr(error, "the ledger request is empty, or newer") == error ||
                               strcmp(error, "operation 8 cannot be asked for") == 0 ||
                               strcmp(error, "operation 9 cannot be asked for") == 0))
        call_error(status, "the daemon is too old for this request; upgrade it, or name an "
                           "upgraded one first among the servers");
    return status;
}

baton_status ledger_call_finish(baton_call *call, Baton__LedgerReply__BodyCase expected,
                                Baton__Reply **reply)
{
    baton_status status = ledger_call_end(call, reply);
    if (status == BATON_OK && (!*reply || (*reply)->body_case != BATON__REPLY__BODY_LEDGER ||
                               (*reply)->ledger->body_case != expected))
        return call_error(BATON_PROTOCOL, "the daemon's reply does not fit the request");
    return status;
}

baton_status ledger_call_run(baton_client *client, const Baton__LedgerRequest *body,
                             const call_options *options, Baton__LedgerReply__BodyCase expected,
                             Baton__Reply **reply)
{
    baton_call *call = NULL;
    *reply = NULL;
    baton_status status = ledger_call_start(client, body, options, &call);
    return status == BATON_OK ? ledger_call_finish(call, expected, reply) : status;
}

void ledger_copy_out(void *out, const void *full, size_t full_size)
{
    size_t size = out ? MIN(*(size_t *)out, full_size) : 0;
    if (size > sizeof(size_t))
        memcpy((char *)out + sizeof(size_t), (const char *)full + sizeof(size_t),
               size - sizeof(size_t));
}

baton_status ledger_check_size(const void *given, size_t least)
{
    if (given && *(const size_t *)given < least)
        return call_error(BATON_INVALID, "a struct's `size` field must be set to its sizeof");
    return BATON_OK;
}

char *ledger_text(char out[NAME_SIZE], ProtobufCBinaryData bytes)
{
    return name_printable(out, NAME_SIZE, bytes.data, bytes.len);
}

void ledger_amount(char out[BATON_AMOUNT_SIZE], int64_t units, uint32_t scale)
{
    snprintf(out, BATON_AMOUNT_SIZE, "%s", amount_format(units, scale).text);
}
