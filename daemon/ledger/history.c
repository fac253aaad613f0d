#include "daemon/ledger/history.h"

#include "daemon/ledger/accounts.h"
#include "daemon/store/sql/history.h"
#include "proto/frame.h"

/* The journal has no index by time, and a clock that was set back leaves it out of order. So a
 * search by time reads every entry of the account, this many for each page. */
enum { SEARCHED_PER_PAGE = 20000, PAGE_BYTES = FRAME_MAX_BYTES / 2 };

typedef struct {
    query *query;
    size_t bytes;
} page_state;

static void add_entry(void *context, const Baton__Entry *found)
{
    page_state *self = context;
    Baton__History *page = self->query->reply.history;
    page->more = page->n_entries == self->query->limit || self->bytes > PAGE_BYTES;
    if (page->more)
        return;
    page->entries[page->n_entries++] = query_keep(self->query, &found->base);
    page->next = found->seq;
    self->bytes += baton__entry__get_packed_size(found);
}

/* Leaves `last` at 0 if the rest of the history fits. */
static db_status bound_search(db *connection, history_page *page)
{
    int64_t newest = 0;
    db_status status = store_read_last_seq(connection, page->account, &newest);
    uint64_t end = (uint64_t)newest + 1;
    uint64_t from = page->newest_first && page->after == 0 ? end : MIN(page->after, end);
    if (page->newest_first && from > SEARCHED_PER_PAGE + 1)
        page->last = from - SEARCHED_PER_PAGE;
    else if (!page->newest_first && end - from > SEARCHED_PER_PAGE + 1)
        page->last = from + SEARCHED_PER_PAGE;
    return status;
}

db_status history_show(query *self, db *connection)
{
    const Baton__ShowHistory *wanted = self->request->show_history;
    history_page page = {.account = self->name,
                         .after = wanted->after,
                         .newest_first = wanted->newest_first,
                         .since_unix_ms = wanted->since_unix_ms,
                         .until_unix_ms = wanted->until_unix_ms,
                         .most = self->limit + 1};
    db_status status = accounts_show(self, connection);
    if (status == DB_OK && (page.since_unix_ms || page.until_unix_ms))
        status = bound_search(connection, &page);
    if (status != DB_OK || self->status != BATON__STATUS__STATUS_OK)
        return status;

    Baton__History *found = query_message(self, &baton__history__descriptor);
    found->entries = query_alloc(self, self->limit, sizeof(Baton__Entry *));
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_HISTORY;
    self->reply.history = found;
    status = store_read_history(connection, page, add_entry, &(page_state){self, 0});
    if (!found->more) {
        found->next = page.last;
        found->more = page.last != 0;
    }
    return status;
}

static void add_hold(void *context, const Baton__Hold *found)
{
    query *self = context;
    Baton__Holds *page = self->reply.holds;
    if (page->n_holds == self->limit)
        page->more = true;
    else
        page->holds[page->n_holds++] = query_keep(self, &found->base);
}

db_status history_list_holds(query *self, db *connection)
{
    db_status status = accounts_show(self, connection);
    if (status != DB_OK || self->status != BATON__STATUS__STATUS_OK)
        return status;
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_HOLDS;
    self->reply.holds = query_message(self, &baton__holds__descriptor);
    self->reply.holds->holds = query_alloc(self, self->limit, sizeof(Baton__Hold *));
    return store_list_holds(connection, self->name, self->after, self->limit + 1, add_hold, self);
}
