#include "daemon/server/http/api/routes/locks.h"

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/server/http/api/routes/inspect.h"
#include "proto/json/locks.h"

enum {
    MOST_PARTIES = 16 * INSPECT_PAGE_PARTIES,
    MOST_LOCKS = 1000,
    LISTING_MS = 2000, /* after which a listing ends with a cursor */
    DEFAULT_WATCH_MS = 30000,
};

typedef struct {
    ProtobufCBinaryData name;
    uint32_t offset;
    ProtobufCBinaryData prefix;
    int64_t limit;
    uint64_t cursor;
} inquiry;

static json_object *list_in(exchange *self, const char *key)
{
    json_object *list = json_object_object_get(self->document, key);
    return list ? list : json_set_list(self->document, key);
}

/* ---- One lock ---- */

static void add_page(exchange *self, const Baton__LockPage *page)
{
    const Baton__LockState *lock = page->locks[0];
    json_set_text(self->document, "name", printable_of(lock->name).text);
    json_object *holders = list_in(self, "holders");
    json_object *waiters = list_in(self, "waiters");
    for (size_t i = 0; i < lock->n_holders; i++)
        party_to_json(holders, lock->holders[i], true);
    for (size_t i = 0; i < lock->n_waiters; i++)
        party_to_json(waiters, lock->waiters[i], false);
    json_set_number(self->document, "holder_count", lock->holder_count);
    json_set_number(self->document, "waiter_count", lock->waiter_count);
    json_set_number(self->document, "recovery_ms", (int64_t)page->recovery_ms);
}

static void on_shown(exchange *self, const Baton__Reply *reply)
{
    inquiry *asked = self->state;
    if (!exchange_goes_on(self, reply))
        return;
    add_page(self, reply->locks);
    const Baton__LockState *lock = reply->locks->locks[0];
    asked->offset += INSPECT_PAGE_PARTIES;
    if (asked->offset < MIN(MAX(lock->holder_count, lock->waiter_count), MOST_PARTIES))
        inspect_then(self, asked->name, asked->offset, on_shown);
    else
        exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

static void on_broken(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__LockState *lock = reply->locks->locks[0];
    add_page(self, reply->locks);
    if (lock->n_holders > 0 && lock->holders[0]->foreign)
        exchange_finish(self, BATON__STATUS__STATUS_CONFLICT,
                        "it is another program's key, whose holder cannot be told");
    else
        exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

void route_break(exchange *self)
{
    Baton__BreakLock which = BATON__BREAK_LOCK__INIT;
    const member members[] = {
        {"name", MEMBER_NAME, &which.name, .is_required = true},
        {"last_token", MEMBER_DIGITS, .target = &which.last_token},
        {0},
    };
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_BREAK_LOCK;
    message.break_lock = &which;
    if (exchange_read(self, members))
        exchange_ask(self, &message, on_broken);
}

/* ---- A listing ---- */

static int compare_rows(const void *a, const void *b)
{
    return strcmp(json_object_get_string(json_object_object_get(*(json_object *const *)a, "name")),
                  json_object_get_string(json_object_object_get(*(json_object *const *)b, "name")));
}

static void sort_without_repeats(json_object *rows)
{
    json_object_array_sort(rows, compare_rows);
    for (size_t i = json_object_array_length(rows); i-- > 1;) {
        json_object *pair[] = {json_object_array_get_idx(rows, i - 1),
                               json_object_array_get_idx(rows, i)};
        if (compare_rows(&pair[0], &pair[1]) == 0)
            json_object_array_del_idx(rows, i, 1);
    }
}

static void list(exchange *self);

static void on_listed(exchange *self, const Baton__Reply *reply)
{
    inquiry *asked = self->state;
    if (!exchange_goes_on(self, reply))
        return;
    json_object *rows = list_in(self, "locks");
    for (size_t i = 0; i < reply->locks->n_locks; i++) {
        if (reply->locks->locks[i]->n_holders > 0)
            listed_lock_to_json(rows, reply->locks->locks[i]);
    }
    asked->cursor = reply->locks->cursor;
    if (asked->cursor != 0 && json_object_array_length(rows) < (size_t)asked->limit &&
        clock_now_ms() - self->arrived_ms < LISTING_MS) {
        list(self);
        return;
    }
    sort_without_repeats(rows);
    json_set_digits(self->document, "cursor", asked->cursor);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

static void list(exchange *self)
{
    const inquiry *asked = self->state;
    Baton__ListLocks page = BATON__LIST_LOCKS__INIT;
    page.prefix = asked->prefix;
    page.cursor = asked->cursor;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_LIST_LOCKS;
    message.list_locks = &page;
    exchange_ask(self, &message, on_listed);
}

void route_locks(exchange *self)
{
    inquiry *asked = xcalloc(1, sizeof *asked);
    asked->limit = MOST_LOCKS;
    self->state = asked;
    const member members[] = {
        {"name", MEMBER_NAME, .target = &asked->name},
        {"prefix", MEMBER_NOTE, .target = &asked->prefix},
        {"limit", MEMBER_NUMBER, &asked->limit, .least = 1, .most = MOST_LOCKS},
        {"cursor", MEMBER_DIGITS, .target = &asked->cursor},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    if (asked->name.len == 0)
        list(self);
    else if (json_object_object_length(self->input) == 1)
        inspect_then(self, asked->name, asked->offset, on_shown);
    else
        exchange_finish(self, BATON__STATUS__STATUS_INVALID,
                        "the member 'name' goes with no other");
}

/* ---- Watching ---- */

static void on_changed(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__LockPage *page = reply->locks;
    json_set_value(self->document, "name",
                   json_object_get(json_object_object_get(self->input, "name")));
    json_object *changes = list_in(self, "changes");
    for (size_t i = 0; i < page->n_locks; i++) {
        const Baton__LockState *lock = page->locks[i];
        json_object *change = json_add_object(changes);
        json_set_digits(change, "cursor", lock->cursor);
        json_set_text(change, "time", time_format((int64_t)lock->changed_ms).text);
        json_set_number(change, "holder_count", lock->holder_count);
        json_object *holders = json_set_list(change, "holders");
        for (size_t j = 0; j < lock->n_holders; j++)
            party_to_json(holders, lock->holders[j], true);
    }
    json_set_digits(self->document, "cursor", page->cursor);
    json_set_flag(self->document, "missed", page->missed);
    json_set_number(self->document, "recovery_ms", (int64_t)page->recovery_ms);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

void route_watch(exchange *self)
{
    Baton__Watch watch = BATON__WATCH__INIT;
    int64_t wait_ms = DEFAULT_WATCH_MS;
    const member members[] = {
        {"name", MEMBER_NAME, &watch.name, .is_required = true},
        {"after", MEMBER_DIGITS, .target = &watch.after},
        {"wait_ms", MEMBER_NUMBER, &wait_ms, .most = DURATION_MAX_MS},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    watch.wait_ms = watch.after != 0 ? (uint64_t)wait_ms : 0;
    Baton__Request message = BATON__REQUEST__INIT;
    message.timeout_ms = watch.wait_ms + REQUEST_DEFAULT_TIMEOUT_MS;
    message.body_case = BATON__REQUEST__BODY_WATCH;
    message.watch = &watch;
    exchange_ask(self, &message, on_changed);
}
