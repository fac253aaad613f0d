#include "client/lib/watch.h"

#include "common/clock.h"
#include "common/duration.h"
#include "proto/bytes.h"
#include "proto/frame.h"

enum { POLL_PERIOD_MS = 100, TURN_MS = 10000 };

#define FIRST_HOLDER_SIZE (offsetof(baton_holder, value) + sizeof((baton_holder){0}.value))

void watch_free(watch *self)
{
    call_free_reply(self->page);
    self->page = NULL;
    self->change = NULL;
    self->taken = 0;
}

static baton_status fetch(watch *self, int64_t wait_ms)
{
    Baton__Watch asked = BATON__WATCH__INIT;
    asked.name = bytes_of(self->name);
    asked.after = self->cursor;
    asked.wait_ms = self->cursor != 0 ? (uint64_t)MIN(wait_ms, TURN_MS) : 0;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_WATCH;
    request.watch = &asked;
    call_options options = {.timeout_ms = (int64_t)asked.wait_ms + REQUEST_DEFAULT_TIMEOUT_MS};
    baton_status status = call_run(self->client, &request, &options, &self->page);
    if (status == BATON_OK && self->page->body_case != BATON__REPLY__BODY_LOCKS)
        status = call_error(BATON_PROTOCOL, "the daemon's answer does not describe the lock");
    if (status != BATON_OK)
        watch_free(self);
    return status;
}

baton_status watch_next(watch *self, int64_t wait_ms)
{
    self->missed = false;
    if (!self->page || self->taken == self->page->locks->n_locks) {
        watch_free(self);
        if (self->has_polled)
            clock_sleep_us(1000 * MIN(wait_ms, POLL_PERIOD_MS));
        baton_status status = fetch(self, wait_ms);
        self->has_polled = status == BATON_PROTOCOL;
        self->cursor = self->has_polled ? 0 : self->cursor;
        if (status != BATON_OK || !self->page)
            return self->has_polled ? BATON_OK : status;
        self->missed = self->page->locks->missed;
    }
    const Baton__LockPage *page = self->page->locks;
    if (page->n_locks == 0) {
        self->cursor = page->cursor;
        return call_error(BATON_TIMEOUT, "the lock's holder did not change in time");
    }
    self->change = page->locks[self->taken++];
    self->cursor = self->change->cursor;
    return BATON_OK;
}

typedef struct {
    inspect_callback *callback;
    void *context;
} waiter_reader;

static void pass_waiters(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    const waiter_reader *self = context;
    Baton__LockState waiters = *page;
    waiters.n_holders = 0;
    self->callback(self->context, &waiters, recovery_ms);
}

baton_status watch_read(const watch *self, bool with_waiters, inspect_callback *callback,
                        void *context)
{
    const Baton__LockState *change = self->change;
    if (!change || change->n_holders < change->holder_count)
        return inspect_lock(self->client, self->name, callback, context);
    callback(context, change, self->page->locks->recovery_ms);
    if (!with_waiters || change->waiter_count == 0)
        return BATON_OK;
    return inspect_lock(self->client, self->name, pass_waiters,
                        &(waiter_reader){callback, context});
}

/* ---- The public form ---- */

static void keep_newest(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    (void)recovery_ms;
    baton_holder *newest = context;
    for (size_t i = 0; i < page->n_holders; i++) {
        const Baton__Party *party = page->holders[i];
        if (party->token <= newest->token)
            continue;
        newest->token = party->token;
        newest->pid = party->pid;
        name_printable(newest->host, sizeof newest->host, party->host.data, party->host.len);
        name_printable(newest->label, sizeof newest->label, party->label.data, party->label.len);
        name_printable(newest->value, sizeof newest->value, party->value.data, party->value.len);
    }
}

/* A place counts only for the lock and the token that it was left with. FNV-1a. */
static uint64_t seal_of(const char *name, uint64_t token, uint64_t cursor)
{
    uint64_t seal = UINT64_C(14695981039346656037) ^ token ^ cursor << 1;
    for (const char *at = name ? name : ""; *at; at++)
        seal = (seal ^ (unsigned char)*at) * UINT64_C(1099511628211);
    return seal;
}

static baton_status await_other(watch *follower, int64_t wait_ms, baton_holder *newest)
{
    uint64_t known = newest->token;
    int64_t until_ms = wait_ms < 0 ? CLOCK_NEVER : clock_now_ms() + MIN(wait_ms, DURATION_MAX_MS);
    bool is_filled_in = false;
    for (;;) {
        baton_status status = watch_next(follower, MAX(until_ms - clock_now_ms(), 0));
        if (status == BATON_OK) {
            *newest = (baton_holder){0};
            status = watch_read(follower, false, keep_newest, newest);
            is_filled_in = true;
        }
        if (status != BATON_OK && status != BATON_TIMEOUT)
            return status;
        if (is_filled_in && (newest->token != known || wait_ms == 0))
            return BATON_OK;
        if (clock_now_ms() >= until_ms)
            return call_error(BATON_TIMEOUT, "the lock's holder did not change in time");
    }
}

baton_status baton_lock_watch(baton_client *client, const char *name, int64_t wait_ms,
                              baton_holder *holder)
{
    if (!holder || holder->size < FIRST_HOLDER_SIZE)
        return call_error(BATON_INVALID, "set the holder's `size` member to its sizeof");
    size_t size = holder->size;
    size_t shared = size < sizeof *holder ? FIRST_HOLDER_SIZE : sizeof *holder;
    baton_holder newest = {0};
    memcpy(&newest, holder, shared);
    watch follower = {.client = client, .name = name};
    if (wait_ms != 0 && newest.place[1] == seal_of(name, newest.token, newest.place[0]))
        follower.cursor = newest.place[0];
    baton_status status = await_other(&follower, wait_ms, &newest);
    watch_free(&follower);
    if (status != BATON_OK && status != BATON_TIMEOUT)
        return status;
    newest.size = size;
    newest.place[0] = follower.cursor;
    newest.place[1] = seal_of(name, newest.token, follower.cursor);
    memcpy(holder, &newest, shared);
    return status;
}
