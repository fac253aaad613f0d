#include "daemon/lock/watch.h"

#include <inttypes.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/hash_table.h"
#include "common/memory.h"
#include "daemon/lock/driver.h"
#include "proto/frame.h"

enum { LOOK_PERIOD_MS = 500 };

typedef struct watcher watcher;

typedef struct vigil {
    lock_service *service;
    char *key; /* as a notice has it: the cursor, a space and the name */
    const char *name;
    uint64_t after;
    watcher *watchers;
    timer *timer;
    bool is_looking;
    int64_t look_at_ms;
    uint64_t recovery_ms;
    UT_hash_handle hh;
} vigil;

struct watcher {
    vigil *vigil;
    lock_watches *owner;
    lock_onlooker who;
    int64_t until_ms;
    /* A look that was sent before it came may show it the past. */
    enum { WATCHER_NEW, WATCHER_LOOKED_FOR, WATCHER_UP_TO_DATE } state;
    watcher *prev, *next;
    watcher *own_prev, *own_next;
};

static void answer(vigil *from, watcher *self, Baton__Reply *reply)
{
    lock_onlooker who = self->who;
    DL_DELETE(from->watchers, self);
    DL_DELETE2(self->owner->first, self, own_prev, own_next);
    self->owner->count--;
    free(self);
    Baton__Reply copy = *reply;
    who.answer(who.request, &copy);
}

static void refuse(vigil *from, watcher *self, const char *why)
{
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = BATON__STATUS__STATUS_UNAVAILABLE;
    reply.message = (char *)why;
    answer(from, self, &reply);
}

static void answer_unchanged(vigil *from, watcher *self)
{
    Baton__LockPage page = BATON__LOCK_PAGE__INIT;
    page.cursor = from->after;
    page.recovery_ms = from->recovery_ms;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_LOCKS;
    reply.locks = &page;
    answer(from, self, &reply);
}

static void on_looked(void *context, Baton__Reply *reply)
{
    vigil *self = context;
    bool is_unchanged =
        reply->status == BATON__STATUS__STATUS_OK && reply->locks->cursor == self->after;
    watcher *each = NULL;
    watcher *following = NULL;
    DL_FOREACH_SAFE (self->watchers, each, following) {
        if (each->state != WATCHER_NEW && is_unchanged)
            each->state = WATCHER_UP_TO_DATE;
        else if (each->state != WATCHER_NEW)
            answer(self, each, reply);
    }
    if (is_unchanged && reply->locks->expires_ms > 0)
        self->look_at_ms =
            MIN(self->look_at_ms, clock_now_ms() + (int64_t)reply->locks->expires_ms);
    self->recovery_ms = is_unchanged ? reply->locks->recovery_ms : 0;
    self->is_looking = false;
    timer_start(self->timer, 0);
}

static void look(vigil *self, int64_t now_ms)
{
    watcher *each = NULL;
    DL_FOREACH (self->watchers, each) {
        if (each->state == WATCHER_NEW)
            each->state = WATCHER_LOOKED_FOR;
    }
    self->is_looking = true;
    self->look_at_ms = now_ms + LOOK_PERIOD_MS;
    lock_onlooker who = {self->service->own_session, now_ms + REQUEST_DEFAULT_TIMEOUT_MS, on_looked,
                         self};
    lock_moment now = driver_now(self->service);
    machine_changes(who, self->name, self->after, &now);
    driver_settle(self->service, &now);
}

static void destroy(vigil *self)
{
    HASH_DEL(self->service->vigils, self);
    timer_free(self->timer);
    free(self->key);
    free(self);
}

/* Answers those whose time is up, and returns when the next one's is. */
static int64_t expire(vigil *self, int64_t now_ms)
{
    int64_t next_ms = NEVER_MS;
    watcher *each = NULL;
    watcher *following = NULL;
    DL_FOREACH_SAFE (self->watchers, each, following) {
        bool knows = each->state == WATCHER_UP_TO_DATE;
        int64_t end_ms = MIN(knows ? each->until_ms : NEVER_MS, each->who.deadline_ms);
        if (now_ms < end_ms)
            next_ms = MIN(next_ms, end_ms);
        else if (knows)
            answer_unchanged(self, each);
        else
            refuse(self, each, "Redis did not answer in time");
    }
    return next_ms;
}

static void on_timer(void *context)
{
    vigil *self = context;
    int64_t now_ms = clock_now_ms();
    int64_t next_ms = expire(self, now_ms);
    if (!self->watchers) {
        if (!self->is_looking)
            destroy(self);
        return;
    }
    bool looks = !self->is_looking && now_ms >= self->look_at_ms;
    if (!looks && !self->is_looking)
        next_ms = MIN(next_ms, self->look_at_ms);
    timer_start(self->timer, next_ms - now_ms);
    if (looks)
        look(self, now_ms);
}

static void look_soon(vigil *self)
{
    self->look_at_ms = 0;
    timer_start(self->timer, 0);
}

static void on_change(lock_service *service, const char *key)
{
    vigil *found = NULL;
    HASH_FIND_STR(service->vigils, key, found);
    if (found)
        look_soon(found);
}

static vigil *vigil_for(lock_service *service, const char *name, uint64_t after)
{
    char *key = xprintf("%" PRIu64 " %s", after, name);
    vigil *self = NULL;
    HASH_FIND_STR(service->vigils, key, self);
    if (self) {
        free(key);
        return self;
    }
    self = xcalloc(1, sizeof *self);
    *self = (vigil){.service = service, .key = key, .name = strchr(key, ' ') + 1, .after = after};
    self->timer = timer_new(service->base, on_timer, self);
    HASH_ADD_KEYPTR(hh, service->vigils, key, strlen(key), self);
    return self;
}

void lock_watch(lock_watches *own, lock_onlooker who, const char *name, uint64_t after,
                int64_t until_ms)
{
    watcher *self = xcalloc(1, sizeof *self);
    *self = (watcher){.vigil = vigil_for(machine_driver_of(who.session), name, after),
                      .owner = own,
                      .who = who,
                      .until_ms = until_ms};
    DL_APPEND(self->vigil->watchers, self);
    DL_APPEND2(own->first, self, own_prev, own_next);
    own->count++;
    look_soon(self->vigil);
}

void lock_watches_end(lock_watches *own)
{
    watcher *each = NULL;
    watcher *following = NULL;
    DL_FOREACH_SAFE2 (own->first, each, following, own_next) {
        timer_start(each->vigil->timer, 0);
        refuse(each->vigil, each, "the connection has closed");
    }
}

void lock_watches_start(lock_service *service)
{
    service->on_change = on_change;
}

void lock_watches_stop(lock_service *service)
{
    vigil *each = NULL;
    vigil *following = NULL;
    HASH_ITER (hh, service->vigils, each, following)
        destroy(each);
}
