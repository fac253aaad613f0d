#include "client/cli/ledger/submission/record.h"

#include <inttypes.h>

#include "proto/bytes.h"
#include "proto/jobs.h"
#include "proto/json/ledger.h"

bool record_is(const Baton__Submission *record, const char *state)
{
    return strcmp(submission_state(record), state) == 0;
}

static failure shown(ProtobufCBinaryData bytes)
{
    failure out;
    name_printable(out.text, sizeof out.text, bytes.data, bytes.len);
    return out;
}

json_object *record_to_json(const Baton__Submission *record)
{
    failure error = shown(submission_error(record));
    json_object *object = json_document();
    submission_to_json(object, record);
    json_set_text(object, "error", error.text[0] ? error.text : NULL);
    return object;
}

void record_add_row(text_table *table, const Baton__Submission *record)
{
    const uint64_t counts[] = {record->rows, record->applied, record->refused, record->replayed};
    text_table_cell(table, "%s", shown(record->name).text);
    text_table_cell(table, "%s", shown(bytes_of(submission_state(record))).text);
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
    if (record_is(record, "cancelled"))
        complain("it was cancelled when its latest run had answered %" PRIu64 " of %" PRIu64
                 " rows; what any run applied stays. To go on, submit the same file under the same "
                 "name with --resume",
                 record->applied + record->refused + record->replayed, record->rows);
    if (submission_error(record).len > 0)
        complain("it is held up, and the daemons keep trying: %s",
                 shown(submission_error(record)).text);
    if (call->json) {
        json_print(record_to_json(record));
        return;
    }
    text_table table = text_table_start(RECORD_HEADINGS, RECORD_ALIGNMENT);
    record_add_row(&table, record);
    text_table_print(&table, stdout);
}
