#include "daemon/ledger/record.h"

#include "daemon/ledger/engine/bundle.h"
#include "daemon/ledger/rules/legs.h"
#include "daemon/ledger/rules/refund.h"
#include "daemon/store/sql/history.h"
#include "daemon/store/sql/journal.h"
#include "proto/bytes.h"

#define OP(name) BATON__OPERATION__OPERATION_##name

static bool covers(const query *self, const char *id)
{
    for (size_t i = 0; i < self->prefixes.count; i++) {
        if (strncmp(id, self->prefixes.items[i], strlen(self->prefixes.items[i])) == 0)
            return true;
    }
    return self->prefixes.count == 0;
}

/* A refusal says nothing of whose job it is. */
static db_status read_job(query *self, db *connection, book *out)
{
    const char *key = self->name;
    db_status status = store_read_entries(connection, &key, 1, book_take_stored, out);
    for (const entry *each = out->stored; status == DB_OK && each; each = each->next) {
        if (!covers(self, each->account) ||
            (each->operation == OP(TRANSFER) && !covers(self, each->other)))
            return query_refuse(self, BATON__STATUS__STATUS_DENIED,
                                "this token does not cover every account of the job '%s'", key);
    }
    return status;
}

db_status record_prepare_refund(query *self, db *connection)
{
    job *refund = ((bundle *)self->context)->jobs;
    book found = {0};
    db_status status = read_job(self, connection, &found);
    if (status == DB_OK && self->status == BATON__STATUS__STATUS_OK)
        self->status = refund_prepare(&found, refund, &self->why);
    self->is_durable = self->status == BATON__STATUS__STATUS_OK; /* the job reads it again */
    book_free(&found);
    return status;
}

/* ---- Showing ---- */

static Baton__RecordedLeg *leg_of(query *self, const entry *done)
{
    Baton__RecordedLeg shown = BATON__RECORDED_LEG__INIT;
    shown.operation = done->operation;
    shown.account = bytes_of(done->account);
    shown.to = bytes_of(done->other);
    shown.amount = done->amount;
    shown.scale = done->scale;
    shown.balance = done->balance;
    shown.has_balance = done->seq > 0;
    return query_keep(self, &shown.base);
}

static void describe_legs(query *self, const book *found, const entry *head, Baton__JobRecord *out)
{
    const entry *done[JOB_MOST_LEGS];
    out->n_legs = legs_of(head, done);
    out->legs = query_alloc(self, JOB_MOST_LEGS, sizeof(Baton__RecordedLeg *));
    for (size_t i = 0; i < out->n_legs; i++)
        out->legs[i] = leg_of(self, done[i]);
    out->leg = head->head.refused_leg;

    const entry *original = book_find_entry(found, head->other, PART_JOB);
    if (out->n_legs != 1 || !original || entry_is_head(original))
        return;
    bool has_two_sides = done[0]->next && done[0]->next->part == PART_LEGS + 1;
    out->whole = leg_of(self, has_two_sides ? done[0]->next : done[0]);
    out->whole->to = (ProtobufCBinaryData){0};
    if (!has_two_sides && done[0]->other[0]) { /* refused, so the receiver has no entry */
        out->whole->account = out->legs[0]->to;
        out->whole->has_balance = false;
    }
}

static void describe_hold(const book *found, const entry *hold, Baton__JobRecord *out)
{
    /* One that is overdue may yet be captured, by whoever has found it still in time. */
    const entry *end = book_find_entry(found, hold->key, PART_SEQUEL);
    out->hold = !end                            ? "open"
                : end->operation == OP(CAPTURE) ? "captured"
                : end->operation == OP(VOID)    ? "voided"
                                                : "expired";
    out->captured = end && end->operation == OP(CAPTURE) ? end->amount : 0;
    out->expires_unix_ms = end ? 0 : out->expires_unix_ms;
}

static void describe_refunds(book *found, const entry *known, Baton__JobRecord *out)
{
    movement reverse[JOB_MOST_LEGS];
    size_t count = 0;
    failure why;
    out->refundable =
        refund_reverse(found, known->key, reverse, &count, &why) == BATON__STATUS__STATUS_OK;
    int64_t given = book_refund_total(found, known->key)->read;
    out->refunded = entry_is_head(known) ? 0 : given;
    out->fully_refunded =
        out->refundable && amount_equal(reverse[0].amount, amount_of_units(given, known->scale));
    out->fully_refunded |= entry_is_head(known) && given > 0;
}

static void describe(query *self, book *found, const entry *known, const job_notes *notes)
{
    Baton__JobRecord *out = query_message(self, &baton__job_record__descriptor);
    out->key = bytes_of(self->name);
    out->operation = known->operation;
    out->status = (uint32_t)known->status;
    out->unix_ms = notes->unix_ms;
    out->expires_unix_ms = notes->expires_unix_ms;
    out->memo = bytes_of(query_keep_text(self, notes->memo));
    if (entry_is_head(known))
        describe_legs(self, found, known, out);
    else
        out->whole = leg_of(self, known);
    out->original = bytes_of(query_keep_text(self, entry_is_head(known) ? known->other : ""));
    if (known->operation == OP(HOLD) && known->status == BATON__STATUS__STATUS_OK)
        describe_hold(found, known, out);
    describe_refunds(found, known, out);
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_RECORD;
    self->reply.record = out;
}

static db_status read_and_describe(query *self, db *connection, book *found)
{
    const char *key = self->name;
    /* Before the entries, so that a refund is never seen without the capture that it undoes. */
    db_status status = store_read_refunded(connection, &key, 1, book_take_refunded, found);
    if (status == DB_OK)
        status = read_job(self, connection, found);
    if (status != DB_OK || self->status != BATON__STATUS__STATUS_OK)
        return status;
    const entry *known = book_find_entry(found, key, PART_JOB);
    if (!known)
        return query_refuse(self, BATON__STATUS__STATUS_NOT_FOUND,
                            "the journal has no job with the key '%s'", key);
    job_notes notes;
    status = store_read_notes(connection, key, &notes);
    if (status == DB_OK && known->operation == OP(REFUND))
        status = store_read_entries(connection, &known->other, 1, book_take_stored, found);
    if (status == DB_OK)
        describe(self, found, known, &notes);
    return status;
}

db_status record_show(query *self, db *connection)
{
    book found = {0};
    db_status status = read_and_describe(self, connection, &found);
    book_free(&found);
    return status;
}
