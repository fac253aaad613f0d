#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/lock/view.h"
#include "client/cli/verbs.h"
#include "common/memory.h"

typedef struct {
    Baton__Reply **pages;
    size_t page_count;
    const Baton__LockState **locks; /* in the pages' memory */
    size_t count;
    uint64_t cursor;
} listing;

static baton_status read_page(baton_client *client, listing *self)
{
    Baton__ListLocks list = BATON__LIST_LOCKS__INIT;
    list.cursor = self->cursor;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_LIST_LOCKS;
    request.list_locks = &list;
    Baton__Reply *reply = NULL;
    baton_status status = call_run(client, &request, &(call_options){0}, &reply);
    if (status == BATON_OK && reply->body_case != BATON__REPLY__BODY_LOCKS)
        status = call_error(BATON_PROTOCOL, "the daemon's answer is not a list of locks");
    self->pages = xrealloc(self->pages, self->page_count + 1, sizeof(Baton__Reply *));
    self->pages[self->page_count++] = reply;
    if (status != BATON_OK)
        return status;
    self->cursor = reply->locks->cursor;
    self->locks =
        xrealloc(self->locks, self->count + reply->locks->n_locks, sizeof(Baton__LockState *));
    for (size_t i = 0; i < reply->locks->n_locks; i++) {
        if (reply->locks->locks[i]->n_holders > 0)
            self->locks[self->count++] = reply->locks->locks[i];
    }
    return BATON_OK;
}

static int compare_names(const void *a, const void *b)
{
    ProtobufCBinaryData left = (*(const Baton__LockState *const *)a)->name;
    ProtobufCBinaryData right = (*(const Baton__LockState *const *)b)->name;
    int order = left.len && right.len ? memcmp(left.data, right.data, MIN(left.len, right.len)) : 0;
    return order ? order : (int)left.len - (int)right.len;
}

static void print(const invocation *call, listing *self)
{
    json_object *document = json_object_new_object();
    json_object *rows = json_set_list(document, "locks");
    text_table table =
        text_table_start("NAME|HOLDERS|WAITERS|" PARTY_HEADINGS, "lrr" PARTY_ALIGNMENT);
    qsort(self->locks, self->count, sizeof(Baton__LockState *), compare_names);
    for (size_t i = 0; i < self->count; i++) {
        const Baton__LockState *lock = self->locks[i];
        if (i > 0 && compare_names(&self->locks[i - 1], &lock) == 0)
            continue; /* SCAN may repeat a key */
        if (call->json) {
            listed_lock_to_json(rows, lock);
        } else {
            text_table_cell(&table, "%s", printable_of(lock->name).text);
            text_table_cell(&table, "%" PRIu32, lock->holder_count);
            text_table_cell(&table, "%" PRIu32, lock->waiter_count);
            party_to_cells(&table, lock->holders[0]);
        }
    }
    json_set_digits(document, "cursor", self->cursor);
    output_either(call->json, document, &table);
    if (self->cursor != 0 && !call->json)
        complain("there may be more: continue with --cursor %" PRIu64, self->cursor);
}

static int run(invocation *call)
{
    int64_t limit = INT64_MAX;
    int64_t cursor = 0;
    const option options[] = {
        {"limit", 0, OPTION_NUMBER, &limit, "N", "stop after the page that brings the count to N",
         1, INT64_MAX},
        {"cursor", 0, OPTION_NUMBER, &cursor, "C", "continue a listing that --limit stopped", 0,
         INT64_MAX},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    listing self = {.cursor = (uint64_t)cursor};
    baton_status status = BATON_OK;
    do
        status = read_page(call->client, &self);
    while (status == BATON_OK && self.cursor != 0 && self.count < (size_t)limit);
    if (status == BATON_OK)
        print(call, &self);
    for (size_t i = 0; i < self.page_count; i++)
        call_free_reply(self.pages[i]);
    free(self.pages);
    free(self.locks);
    return status == BATON_OK ? EXIT_DONE : invocation_refused(call, status);
}

const verb verb_lock_list = {
    .name = "lock list",
    .usage = "",
    .summary = "List the held locks, each with its first holder.",
    .example = "baton lock list",
    .run = run,
};
