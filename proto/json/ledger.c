#include "proto/json/ledger.h"

#include "common/amount.h"
#include "proto/bytes.h"
#include "proto/jobs.h"
#include "proto/names.h"

static void set_amount(json_object *into, const char *key, int64_t units, uint32_t scale)
{
    json_set_text(into, key, amount_format(units, scale).text);
}

static void set_if_named(json_object *into, const char *key, ProtobufCBinaryData name)
{
    if (name.len > 0)
        json_set_text(into, key, printable_of(name).text);
}

static void describe_leg(json_object *into, const Baton__RecordedLeg *leg)
{
    set_if_named(into, "account", leg->account);
    set_if_named(into, "to", leg->to);
    set_amount(into, "amount", leg->amount, leg->scale);
    if (leg->has_balance)
        set_amount(into, "balance", leg->balance, leg->scale);
}

static void set_legs(json_object *into, Baton__RecordedLeg *const *legs, size_t count,
                     uint32_t refused)
{
    if (refused > 0)
        json_set_number(into, "leg", refused);
    json_object *list = count > 0 ? json_set_list(into, "legs") : NULL;
    for (size_t i = 0; i < count; i++) {
        json_object *row = json_add_object(list);
        json_set_text(row, "op", operation_name(legs[i]->operation));
        describe_leg(row, legs[i]);
    }
}

void job_result_to_json(json_object *into, const Baton__JobResult *result, const char *original)
{
    static const Baton__JobResult none = BATON__JOB_RESULT__INIT;
    result = result ? result : &none;
    json_set_flag(into, "replayed", result->replayed);
    json_set_text(into, "balance",
                  result->has_balance ? amount_format(result->balance, result->scale).text : NULL);
    json_set_number(into, "retries", result->retries);
    set_if_named(into, "original", bytes_of(original));
    if (result->has_balance && result->n_legs == 1)
        set_amount(into, "amount", result->legs[0]->amount, result->legs[0]->scale);
    set_legs(into, result->legs, result->n_legs, result->leg);
}

void job_record_to_json(json_object *into, const Baton__JobRecord *record)
{
    const Baton__RecordedLeg *whole = record->whole;
    json_set_text(into, "status", outcome_name(record->status));
    set_if_named(into, "key", record->key);
    json_set_text(into, "op", operation_name(record->operation));
    json_set_text(into, "time", time_format(record->unix_ms).text);
    if (whole)
        describe_leg(into, whole);
    set_if_named(into, "memo", record->memo);
    set_if_named(into, "original", record->original);
    set_legs(into, record->legs, record->n_legs, record->leg);
    set_if_named(into, "hold", bytes_of(record->hold));
    if (record->expires_unix_ms)
        json_set_text(into, "expires_at", time_format(record->expires_unix_ms).text);
    if (whole && record->captured > 0)
        set_amount(into, "captured", record->captured, whole->scale);
    if (whole && record->refundable)
        set_amount(into, "refunded", record->refunded, whole->scale);
    if (record->refundable)
        json_set_flag(into, "fully_refunded", record->fully_refunded);
}

void entry_notes_to_json(json_object *into, const char *memo, const char *original, uint32_t leg)
{
    set_if_named(into, "memo", bytes_of(memo));
    set_if_named(into, "original", bytes_of(original));
    if (leg > 0)
        json_set_number(into, "leg", leg);
}

void submission_to_json(json_object *into, const Baton__Submission *record)
{
    json_set_text(into, "job", printable_of(record->name).text);
    json_set_text(into, "state", submission_state(record));
    json_set_number(into, "rows", (int64_t)record->rows);
    json_set_number(into, "uploaded", (int64_t)record->uploaded);
    json_set_number(into, "applied", (int64_t)record->applied);
    json_set_number(into, "refused", (int64_t)record->refused);
    json_set_number(into, "replayed", (int64_t)record->replayed);
    json_set_number(into, "replayed_refusals", (int64_t)record->replayed_refusals);
    json_set_text(into, "first_run", time_format(record->created_unix_ms).text);
    json_set_text(into, "finished",
                  record->finished_unix_ms ? time_format(record->finished_unix_ms).text : NULL);
    json_set_text(into, "node", record->node.len > 0 ? printable_of(record->node).text : NULL);
}
