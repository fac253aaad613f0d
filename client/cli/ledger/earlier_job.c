#include "client/cli/ledger/earlier_job.h"

#include <stdlib.h>
#include <string.h>

#include "client/lib/ledger_call.h"
#include "common/memory.h"
#include "common/name.h"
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

static bool differs_at_most_in_amount(const Baton__RecordedJob *earlier, const asked_job *asked)
{
    return !earlier->hidden && (baton_operation)earlier->operation == asked->operation &&
           is_named(earlier->account, asked->account) && is_named(earlier->to, asked->to);
}

bool earlier_job_is(const Baton__RecordedJob *earlier, const asked_job *asked)
{
    return differs_at_most_in_amount(earlier, asked) &&
           amount_equal(amount_of_units(earlier->amount, earlier->scale), asked->amount);
}

/* ---- Advice ---- */

typedef struct {
    baton_operation operation;
    char account[NAME_SIZE];
    char to[NAME_SIZE];
    int64_t units;
    unsigned scale;
} movement;

static movement movement_of(const Baton__RecordedJob *job)
{
    movement out = {(baton_operation)job->operation, "", "", job->amount, job->scale};
    name_printable(out.account, NAME_SIZE, job->account.data, job->account.len);
    name_printable(out.to, NAME_SIZE, job->to.data, job->to.len);
    return out;
}

static movement reverse_of(movement forward)
{
    movement back = forward;
    if (forward.operation == BATON_TRANSFER) {
        memcpy(back.account, forward.to, NAME_SIZE);
        memcpy(back.to, forward.account, NAME_SIZE);
    } else {
        back.operation = forward.operation == BATON_DEDUCT ? BATON_CREDIT : BATON_DEDUCT;
    }
    return back;
}

static void append_word(buffer *out, const char *text)
{
    buffer word = shell_word(text);
    buffer_printf(out, " %s", buffer_text(&word));
    buffer_free(&word);
}

/* The key follows from the job's own, so that to follow the advice twice changes nothing. */
static void append_command(buffer *out, const movement *job, const char *key, const char *suffix)
{
    char *derived = xprintf("%s%s", key, suffix);
    buffer_printf(out, "baton %s --key", baton_operation_name(job->operation));
    append_word(out, strlen(derived) <= NAME_MAX_BYTES ? derived : "ANOTHER-KEY");
    buffer_puts(out, job->account[0] == '-' || job->to[0] == '-' ? " --" : "");
    append_word(out, job->account);
    if (job->to[0])
        append_word(out, job->to);
    append_word(out, amount_format(job->units, job->scale).text);
    free(derived);
}

static void advise(buffer *out, const Baton__RecordedJob *earlier, const asked_job *asked)
{
    movement stands = movement_of(earlier);
    int64_t units = 0;
    if (earlier->status != BATON_OK) {
        buffer_puts(out, "that one moved nothing, so this one can go in under another key");
    } else if (stands.operation > BATON_TRANSFER) {
        buffer_puts(out, "if this job replaces that hold, void it first, or if it was captured, "
                         "post only the difference; an unrelated job needs a key of its own");
    } else if (differs_at_most_in_amount(earlier, asked) &&
               amount_to_units(asked->amount, stands.scale, &units, NULL)) {
        movement rest = units > stands.units ? stands : reverse_of(stands);
        rest.units = units > stands.units ? units - stands.units : stands.units - units;
        buffer_printf(out, "to correct it to %s, post only the difference: ",
                      amount_format(units, stands.scale).text);
        append_command(out, &rest, asked->key, "-correction");
    } else {
        movement back = reverse_of(stands);
        buffer_puts(out, "an unrelated job needs a key of its own. If this one corrects it, the "
                         "difference is more than an amount, so take that one back first: ");
        append_command(out, &back, asked->key, "-reversal");
    }
}

void earlier_job_explain(const char *lead, const Baton__RecordedJob *earlier,
                         const asked_job *asked)
{
    if (!earlier || earlier->hidden) {
        complain("%sthe key '%s' belongs to an earlier job that %s. If that was applied and this "
                 "one corrects it, post only the difference",
                 lead, asked->key,
                 earlier ? "this token may not see" : "`baton account history` shows");
        return;
    }
    movement stands = movement_of(earlier);
    complain("%sthe key '%s' belongs to an earlier job: %s %s, account '%s'%s%s%s, %s at %s", lead,
             asked->key, baton_operation_name(stands.operation),
             amount_format(stands.units, stands.scale).text, stands.account,
             stands.to[0] ? ", to '" : "", stands.to, stands.to[0] ? "'" : "",
             earlier->status == BATON_OK ? "applied"
                                         : baton_status_name((baton_status)earlier->status),
             time_format(earlier->unix_ms).text);
    buffer advice = {0};
    advise(&advice, earlier, asked);
    complain("%s%s", lead, buffer_text(&advice));
    buffer_free(&advice);
}
