#include "daemon/server/http/api/routes/overview.h"

#include "proto/json/locks.h"

enum { DEFAULT_LOCKS = 50, OVERVIEW_MS = 10000 };

static void describe_totals(json_object *into, const Baton__LockTotals *totals)
{
    json_set_text(into, "prefix", printable_of(totals->prefix).text);
    json_set_number(into, "held", (int64_t)totals->held);
    json_set_number(into, "waiters", (int64_t)totals->waiters);
    json_set_number(into, "longest_wait_ms", (int64_t)totals->longest_wait_ms);
}

static void describe_lock(json_object *into, const Baton__LockState *lock)
{
    json_set_text(into, "name", printable_of(lock->name).text);
    json_set_number(into, "holder_count", lock->holder_count);
    json_set_number(into, "waiter_count", lock->waiter_count);
    json_object *holders = json_set_list(into, "holders");
    for (size_t i = 0; i < lock->n_holders; i++)
        party_to_json(holders, lock->holders[i], true);
    json_object *waiters = json_set_list(into, "waiters");
    for (size_t i = 0; i < lock->n_waiters; i++)
        party_to_json(waiters, lock->waiters[i], false);
}

static void on_counted(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__LockPage *page = reply->locks;
    describe_totals(self->document, page->totals);
    json_set_flag(self->document, "partial", page->totals->is_partial);
    json_set_number(self->document, "recovery_ms", (int64_t)page->recovery_ms);
    json_object *groups = json_set_list(self->document, "groups");
    for (size_t i = 0; i < page->totals->n_groups; i++)
        describe_totals(json_add_object(groups), page->totals->groups[i]);
    json_object *locks = json_set_list(self->document, "locks");
    for (size_t i = 0; i < page->n_locks; i++)
        describe_lock(json_add_object(locks), page->locks[i]);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

void route_overview(exchange *self)
{
    Baton__Overview wish = BATON__OVERVIEW__INIT;
    int64_t limit = DEFAULT_LOCKS;
    const member members[] = {
        {"prefix", MEMBER_NOTE, .target = &wish.prefix},
        {"limit", MEMBER_NUMBER, &limit, .least = 1, .most = OVERVIEW_MOST_LOCKS},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    wish.limit = (uint32_t)limit;
    Baton__Request message = BATON__REQUEST__INIT;
    message.timeout_ms = OVERVIEW_MS;
    message.body_case = BATON__REQUEST__BODY_OVERVIEW;
    message.overview = &wish;
    exchange_ask(self, &message, on_counted);
}
