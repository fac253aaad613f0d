#include "client/cli/ledger/submission/record.h"

#include <inttypes.h>

#include "proto/bytes.h"

baton_status record_fetch(baton_client *client, const char *name, int64_t timeout_ms,
                          Baton__Reply **reply)
{
    Baton__ShowSubmission message = BATON__SHOW_SUBMISSION__INIT;
    message.name = bytes_of(name);
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_SHOW_SUBMISSION;
    body.show_submission = &message;
    return ledger_call_run(client, &body, &(call_options){.timeout_ms = timeout_ms},
                           BATON__LEDGER_REPLY__BODY_SUBMISSION, reply);
}

bool record_is(const Baton__Submission *record, const char *state)
{
    return strcmp(record->state, state) == 0;
}

static failure shown(ProtobufCBinaryData bytes)
{
    failure out;
    name_printable(out.text, sizeof out.text, bytes.data, bytes.len);
    return out;
}

json_object *record_to_json(const Baton__Submission *record)
{
    failure node = shown(record->node);
    failure error = shown(record->error);
    time_text finished = time_format(record->finished_unix_ms);
    json_object *object = json_object_new_object();
    json_set_text(object, "job", shown(record->name).text);
    json_set_text(object, "state", record->state);
    json_set_number(object, "rows", (int64_t)record->rows);
    json_set_number(object, "uploaded", (int64_t)record->uploaded);
    json_set_number(object, "applied", (int64_t)record->applied);
    json_set_number(object, "refused", (int64_t)record->refused);
    json_set_number(object, "replayed", (int64_t)record->replayed);
    json_set_number(object, "replayed_refusals", (int64_t)record->replayed_refusals);
    json_set_text(object, "first_run", time_format(record->created_unix_ms).text);
    json_set_text(object, "finished", record->finished_unix_ms ? finished.text : NULL);
    json_set_text(object, "node", node.text[0] ? node.text : NULL);
    json_set_text(object, "error", error.text[0] ? error.text : NULL);
    return object;
}

void record_add_row(text_table *table, const Baton__Submission *record)
{
    const uint64_t counts[] = {record->rows, record->applied, record->refused, record->replayed};
    text_table_cell(table, "%s", shown(record->name).text);
    text_table_cell(table, "%s", shown(bytes_of(record->state)).text);
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        text_table_cell(table, "%" PRIu64, counts[i]);
    text_table_cell(table, "%s", time_format(record->created_unix_ms).text);
    text_table_cell(table, "%s", shown(record->node).text);
}

void record_print(const invocation *call, const Baton__Submission *record)
{
    if (record_is(record, "attached"))
        complain("this job was submitted without --detach, so its counts were not kept; submit the "
                 "same file again to see them");
    if (record_is(record, "uploading"))
        complain("%" PRIu64 " of its %" PRIu64 " rows are stored, and it starts when all are; if "
                 "the upload was interrupted, run the same `baton submit` again",
                 record->uploaded, record->rows);
    if (record->error.len > 0)
        complain("it is held up, and the daemons keep trying: %s", shown(record->error).text);
    if (call->json) {
        json_print(record_to_json(record));
        return;
    }
    text_table table = text_table_start(RECORD_HEADINGS, RECORD_ALIGNMENT);
    record_add_row(&table, record);
    text_table_print(&table, stdout);
}
