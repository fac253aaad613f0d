#include "daemon/server/handlers/lock_requests.h"

#include <inttypes.h>

#include "common/duration.h"
#include "proto/bytes.h"

enum { TO_LOOK = RIGHT_LOCKS | RIGHT_ADMIN | RIGHT_READ };

/* Otherwise the request has been refused. */
static bool read_claim(request *self, lock_claim *out)
{
    Baton__Claim room;
    int64_t longest_ttl_ms = request_services(self)->config->lease_ttl_ms;
    const Baton__Claim *message = lock_claim_of(self->message, &room, &longest_ttl_ms);
    failure why;
    if (!request_permit(self, RIGHT_LOCKS, NULL))
        return false;
    if (!message || !lock_claim_read(message, longest_ttl_ms, out, &why)) {
        request_refuse(self, BATON__STATUS__STATUS_INVALID, "%s",
                       message ? why.text : "the request has no claim");
        return false;
    }
    for (size_t i = 0; request_prefixes(self)->count > 0 && i < message->n_names; i++) {
        char name[NAME_SIZE];
        if (bytes_to_name(message->names[i], "", name, &why) &&
            !request_permit(self, RIGHT_LOCKS, name)) {
            lock_claim_free(out);
            return false;
        }
    }
    return true;
}

static bool read_name(request *self, ProtobufCBinaryData bytes, unsigned right, char out[NAME_SIZE])
{
    failure why;
    if (!request_permit(self, right, NULL))
        return false;
    if (bytes_to_name(bytes, "the lock name", out, &why))
        return request_permit(self, right, out);
    request_refuse(self, BATON__STATUS__STATUS_INVALID, "%s", why.text);
    return false;
}

/* Leaves out the locks that the client's token does not cover. */
static void answer_listing(void *context, Baton__Reply *reply)
{
    request *self = context;
    Baton__LockPage *page = reply->body_case == BATON__REPLY__BODY_LOCKS ? reply->locks : NULL;
    size_t all = page ? page->n_locks : 0;
    size_t shown = 0;
    for (size_t i = 0; i < all; i++) {
        Baton__LockState *lock = page->locks[i];
        if (request_covers(self, lock->name.data, lock->name.len)) {
            page->locks[i] = page->locks[shown];
            page->locks[shown++] = lock;
        }
    }
    if (page)
        page->n_locks = shown;
    request_reply(self, reply);
    if (page)
        page->n_locks = all; /* the service frees them */
}

static void list(request *self, lock_onlooker who)
{
    const Baton__ListLocks *asked = self->message->list_locks;
    char prefix[NAME_SIZE];
    failure why;
    who.answer = answer_listing;
    if (bytes_to_optional_name(asked->prefix, "the prefix", prefix, &why))
        lock_list(who, prefix, asked->cursor);
    else
        request_refuse(self, BATON__STATUS__STATUS_INVALID, "%s", why.text);
}

static void survey(request *self, lock_onlooker who)
{
    const Baton__Overview *asked = self->message->overview;
    overview_wish wish = {
        .limit = asked->limit ? MIN(asked->limit, OVERVIEW_MOST_LOCKS) : OVERVIEW_MOST_LOCKS,
        .may_see = caller_may_see,
        .owner = self->caller,
    };
    failure why;
    if (bytes_to_optional_name(asked->prefix, "the prefix", wish.prefix, &why))
        lock_overview(who, &wish);
    else
        request_refuse(self, BATON__STATUS__STATUS_INVALID, "%s", why.text);
}

static void break_lock(const request *self, lock_onlooker who, const char *name)
{
    failure asker = caller_describe(self->caller);
    lock_break(who, name, self->message->break_lock->last_token, asker.text);
}

static void watch(request *self, lock_onlooker who, const char *name)
{
    const Baton__Watch *asked = self->message->watch;
    const services *all = request_services(self);
    lock_watches *own = &self->caller->watches;
    if (own->count < (size_t)all->config->limits.waiters) {
        lock_watch(own, who, name, asked->after,
                   self->arrived_us / 1000 +
                       (int64_t)MIN(asked->wait_ms, (uint64_t)DURATION_MAX_MS));
        return;
    }
    metrics_add(all->meters, METRIC_LIMIT_REFUSALS, 1);
    request_refuse(self, BATON__STATUS__STATUS_LIMIT,
                   "this client would have more than %" PRId64 " watches, which is limits.waiters",
                   all->config->limits.waiters);
}

void lock_requests_handle(request *self)
{
    const Baton__Request *message = self->message;
    lock_onlooker who = {self->caller->session, self->deadline_ms, request_answer, self};
    lock_claim claim;
    char name[NAME_SIZE];
    switch (message->body_case) {
    case BATON__REQUEST__BODY_ACQUIRE:
        if (read_claim(self, &claim))
            lock_acquire(who.session, &claim, message->acquire, self->deadline_ms, self);
        break;
    case BATON__REQUEST__BODY_RESUME:
        if (read_claim(self, &claim))
            lock_resume(who.session, &claim, message->resume, self->deadline_ms, self);
        break;
    case BATON__REQUEST__BODY_RELEASE:
        if (read_claim(self, &claim))
            lock_release(who.session, &claim, message->again, self->deadline_ms, self);
        break;
    case BATON__REQUEST__BODY_INSPECT:
        if (read_name(self, message->inspect->name, TO_LOOK, name))
            lock_show(who, name, message->inspect->offset);
        break;
    case BATON__REQUEST__BODY_BREAK_LOCK:
        if (read_name(self, message->break_lock->name, RIGHT_ADMIN, name))
            break_lock(self, who, name);
        break;
    case BATON__REQUEST__BODY_OVERVIEW:
        if (request_permit(self, TO_LOOK, NULL))
            survey(self, who);
        break;
    case BATON__REQUEST__BODY_WATCH:
        if (read_name(self, message->watch->name, TO_LOOK, name))
            watch(self, who, name);
        break;
    default:
        if (request_permit(self, TO_LOOK, NULL))
            list(self, who);
    }
}
