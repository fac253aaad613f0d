#include "client/cli/lock/view.h"

#include <inttypes.h>
#include <string.h>

#include "common/duration.h"

void party_to_cells(text_table *table, const Baton__Party *party)
{
    char permits[24] = "";
    if (party->mode == BATON__MODE__MODE_SEMAPHORE)
        snprintf(permits, sizeof permits, " of %" PRIu32, party->permits);
    text_table_cell(table, "%s%s%s", party_mode(party), permits, party->broken ? " (broken)" : "");
    if (party->foreign) {
        for (int i = 0; i < 4; i++)
            text_table_cell(table, "-");
        text_table_cell(table, "another program's key%s",
                        party->expires_ms < 0 ? ", with no expiry" : "");
        return;
    }
    text_table_cell(table, "%s", printable_of(party->host).text);
    text_table_cell(table, "%" PRIu32, party->pid);
    text_table_cell(table, "%s", duration_format_roughly((int64_t)party->age_ms).text);
    if (party->token)
        text_table_cell(table, "%" PRIu64, party->token);
    else
        text_table_cell(table, "-");
    text_table_cell(table, "%s%s%s%s", printable_of(party->label).text,
                    party->label.len && party->value.len ? " " : "",
                    party->value.len ? "value=" : "", printable_of(party->value).text);
}

static void describe_party(const Baton__Party *party, failure *out)
{
    if (party->foreign)
        fail(out, "another program's key in Redis");
    else
        fail(out, "%s%spid %" PRIu32 " on %s, for %s", printable_of(party->label).text,
             party->label.len ? ", " : "", party->pid, printable_of(party->host).text,
             duration_format_roughly((int64_t)party->age_ms).text);
}

void lock_obstacle(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    failure *out = context;
    if (*out->text)
        return;
    if (page->n_holders > 0) {
        describe_party(page->holders[0], out);
        fail(out, "is held by %s", out->text);
        if (page->holder_count > 1)
            fail(out, "%s, and by %" PRIu32 " more", out->text, page->holder_count - 1);
    } else if (recovery_ms > 0) {
        fail(out, "is granted to nobody for another %s, because Redis lost its data",
             duration_format_roughly((int64_t)recovery_ms).text);
    } else if (page->n_waiters > 0) {
        describe_party(page->waiters[0], out);
        fail(out, "is kept for a waiter: %s", out->text);
    }
}

lock_view lock_view_start(const char *name)
{
    lock_view self = {
        .document = json_object_new_object(),
        .holders = text_table_start("STATE|" PARTY_HEADINGS, "l" PARTY_ALIGNMENT),
    };
    json_set_text(self.document, "name", name);
    json_set_list(self.document, "holders");
    json_set_list(self.document, "waiters");
    return self;
}

void lock_view_add(void *view, const Baton__LockState *page, uint64_t recovery_ms)
{
    lock_view *self = view;
    self->recovery_ms = recovery_ms;
    for (size_t i = 0; i < page->n_holders; i++) {
        party_to_json(json_object_object_get(self->document, "holders"), page->holders[i], true);
        text_table_cell(&self->holders, "holds");
        party_to_cells(&self->holders, page->holders[i]);
    }
    for (size_t i = 0; i < page->n_waiters; i++) {
        party_to_json(json_object_object_get(self->document, "waiters"), page->waiters[i], false);
        text_table_cell(&self->waiters, "waits");
        party_to_cells(&self->waiters, page->waiters[i]);
    }
}

void lock_view_print(lock_view *self, bool json)
{
    json_set_number(self->document, "recovery_ms", (int64_t)self->recovery_ms);
    for (size_t i = 0; i < self->waiters.cells.count; i++)
        text_list_add(&self->holders.cells, self->waiters.cells.items[i]);
    if (json)
        json_print(json_object_get(self->document));
    else if (self->holders.cells.count > strlen(self->holders.alignment))
        text_table_print(&self->holders, stdout);
    else
        say("%s is free", json_object_get_string(json_object_object_get(self->document, "name")));
    if (!json && self->recovery_ms > 0)
        complain("Redis lost its data, so it is granted to nobody for another %s",
                 duration_format_roughly((int64_t)self->recovery_ms).text);
    lock_view_free(self);
}

void lock_view_free(lock_view *self)
{
    json_object_put(self->document);
    text_list_free(&self->holders.cells);
    text_list_free(&self->waiters.cells);
}
