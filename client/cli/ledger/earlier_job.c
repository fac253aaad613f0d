#include "client/cli/ledger/earlier_job.h"

#include <stdlib.h>
#include <string.h>

#include "client/lib/ledger_call.h"
#include "common/memory.h"
#include "proto/bytes.h"

baton_status earlier_jobs_find(baton_client *client, const asked_job *asked, size_t count,
                               int64_t wait_ms, const Baton__RecordedJob **found,
                               Baton__Reply **reply)
{
    Baton__FindJobs message = BATON__FIND_JOBS__INIT;
    message.n_keys = count;
    message.keys = xcalloc(count, sizeof *message.keys);
    for (size_t i = 0; i < count; i++) {
        message.keys[i] = bytes_of(asked[i].key);
        found[i] = NULL;
    }
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_FIND_JOBS;
    body.find_jobs = &message;
    *reply = NULL;
    baton_status status =
        count == 0 ? BATON_OK
                   : ledger_call_run(client, &body, &(call_options){.timeout_ms = wait_ms},
                                     BATON__LEDGER_REPLY__BODY_JOBS, reply);
    for (size_t i = 0; status == BATON_OK && *reply && i < (*reply)->ledger->jobs->n_jobs; i++) {
        const Baton__RecordedJob *each = (*reply)->ledger->jobs->jobs[i];
        if (each->index < count)
            found[each->index] = each;
    }
    free(message.keys);
    return status;
}

static bool is_named(ProtobufCBinaryData bytes, const char *name)
{
    return bytes.len == strlen(name) && (bytes.len == 0 || !memcmp(bytes.data, name, bytes.len));
}

bool earlier_job_is(const Baton__RecordedJob *earlier, const asked_job *asked)
{
    return !earlier->hidden && (baton_operation)earlier->operation == asked->operation &&
           is_named(earlier->account, asked->account) && is_named(earlier->to, asked->to) &&
           amount_equal(amount_of_units(earlier->amount, earlier->scale), asked->amount);
}
