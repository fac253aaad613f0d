#include "client/lib/core/leases.h"

#include <stdlib.h>

#include "client/lib/core/calls.h"
#include "client/lib/core/holding.h"
#include "common/duration.h"
#include "proto/frame.h"
#include "proto/lease_timing.h"

enum {
    /* How long an endless wait goes on without service: before it has a place, and after. */
    NEW_WAITER_PATIENCE_MS = 10000,
    WAITER_PATIENCE_MS = 60000,
};

static void set_gone(baton_lock *lock)
{
    if (lock->state != LOCK_GONE && --lock->client->live_locks == 0)
        lock->client->least_ttl_ms = lock->client->expiry_ms = NO_DEADLINE;
    lock->state = LOCK_GONE;
}

static void tell_holder(baton_lock *lock, const char *reason)
{
    if (lock->loss)
        return;
    lock->loss = reason;
    lock->client->hooks->lock_changed(lock);
    if (lock->on_loss && lock->depth > 0) {
        DL_APPEND2(lock->client->lost_locks, lock, lost_prev, lost_next);
        lock->client->hooks->loss_due(lock->client);
    }
}

void lease_check(baton_lock *lock, int64_t now_ms)
{
    if (lock->state != LOCK_HELD || now_ms < lock->valid_until_ms)
        return;
    int64_t limit_ms = (int64_t)lock->claim.max_hold_ms;
    bool at_limit = limit_ms > 0 &&
                    lock->valid_until_ms - lock->granted_ms >= limit_ms - lock->claim.ttl_ms / 4;
    set_gone(lock);
    tell_holder(lock,
                at_limit ? "it reached its limit on holding" : "it could not be renewed in time");
}

static void lose(baton_lock *lock, int64_t now_ms)
{
    lease_check(lock, now_ms);
    if (lock->state == LOCK_HELD) {
        set_gone(lock);
        tell_holder(lock, "Redis no longer has it");
    }
}

/* Whatever a daemon says, no moment is later than now and no validity longer than a day or so. */
static int64_t validity_end_ms(uint64_t echo_ms, uint64_t valid_ms, int64_t now_ms)
{
    return (int64_t)MIN(echo_ms, (uint64_t)now_ms) +
           lease_trusted_ms((int64_t)MIN(valid_ms, UINT32_MAX));
}

static void extend(baton_lock *lock, uint64_t echo_ms, uint64_t valid_ms, int64_t now_ms)
{
    int64_t until_ms = validity_end_ms(echo_ms, valid_ms, now_ms);
    lease_check(lock, now_ms);
    if (lock->state == LOCK_HELD && until_ms > lock->valid_until_ms) {
        lock->valid_until_ms = until_ms;
        if (!lock->loss)
            lock->client->hooks->lock_changed(lock);
    }
}

static void send_release(baton_call *call, int64_t now_ms)
{
    const baton_lock *lock = call->options.context;
    Baton__Release release = BATON__RELEASE__INIT;
    release.lease = lock->claim.lease;
    release.names = lock->claim.names;
    release.n_names = lock->claim.n_names;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_RELEASE;
    request.release = &release;
    call_send(call, &request, now_ms);
}

static void send_acquire(baton_call *call, int64_t now_ms)
{
    baton_lock *lock = call->options.context;
    int64_t left_ms = lock->wait_until_ms - now_ms;
    lock->claim.generation += call->sent_ms != 0;
    Baton__Acquire acquire = BATON__ACQUIRE__INIT;
    acquire.claim = &lock->claim;
    acquire.wait_ms = lock->wait_until_ms ? (uint64_t)MAX(left_ms, 1) : 0;
    acquire.ticket = lock->ticket;
    if (lock->holding) {
        acquire.holding = lock->holding->holding;
        acquire.n_holding = lock->holding->n_holding;
    }
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_ACQUIRE;
    request.acquire = &acquire;
    call_send(call, &request, now_ms);
}

static void send_resume(baton_call *call, int64_t now_ms)
{
    baton_lock *lock = call->options.context;
    if (lock->state != LOCK_HELD) {
        call_end(call, BATON_LOST, "", now_ms);
        return;
    }
    lock->claim.generation++;
    Baton__Resume resume = BATON__RESUME__INIT;
    resume.claim = &lock->claim;
    resume.token = lock->token;
    resume.receipt = lock->receipt;
    resume.held_ms = (uint64_t)(now_ms - lock->granted_ms);
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_RESUME;
    request.resume = &resume;
    call_send(call, &request, now_ms);
}

static void note_ttl(baton_lock *lock, uint32_t ttl_ms)
{
    if (ttl_ms == 0)
        return;
    lock->ttl_ms = ttl_ms;
    lock->client->least_ttl_ms = MIN(lock->client->least_ttl_ms, MAX(ttl_ms, LEASE_LEAST_TTL_MS));
}

/* A grant that spent its validity on the way is no grant: it is asked for again. */
static bool accept_grant(baton_call *call, const Baton__Reply *reply, int64_t now_ms)
{
    baton_lock *lock = call->options.context;
    if (reply->status != BATON__STATUS__STATUS_OK)
        return true;
    if (reply->body_case != BATON__REPLY__BODY_GRANT)
        return false;
    const Baton__Grant *grant = reply->grant;
    int64_t until_ms = validity_end_ms(grant->echo_ms, grant->valid_ms, now_ms);
    if (until_ms - now_ms <= grant->ttl_ms / 3)
        return false;
    lock->state = LOCK_HELD;
    lock->token = grant->token;
    lock->receipt = grant->receipt;
    lock->claim.ttl_ms = grant->ttl_ms;
    lock->granted_ms = now_ms;
    lock->valid_until_ms = until_ms;
    lock->client->expiry_ms = MIN(lock->client->expiry_ms, until_ms);
    note_ttl(lock, grant->ttl_ms);
    return true;
}

static void acquire_ended(baton_call *call, int64_t now_ms)
{
    (void)now_ms;
    baton_lock *lock = call->options.context;
    holding_drop(lock);
    lock->may_be_granted = call->unsure || call->status == BATON_OK;
    if (call->status != BATON_OK)
        set_gone(lock);
}

static void upkeep_ended(baton_call *call, int64_t now_ms)
{
    baton_lock *lock = call->options.context;
    lock->upkeep = NULL;
    if (call->status == BATON_OK && call->reply->body_case == BATON__REPLY__BODY_GRANT) {
        extend(lock, call->reply->grant->echo_ms, call->reply->grant->valid_ms, now_ms);
        note_ttl(lock, call->reply->grant->ttl_ms);
    } else if (call->status == BATON_LOST) {
        lose(lock, now_ms);
    }
}

static void free_lock(baton_lock *lock)
{
    lock->client->hooks->lock_freed(lock);
    holding_drop(lock);
    free(lock);
}

static void release_freed(baton_call *call)
{
    free_lock(call->options.context);
}

static const call_kind acquiring = {send_acquire, accept_grant, acquire_ended, NULL};
static const call_kind resuming = {send_resume, NULL, upkeep_ended, NULL};
static const call_kind releasing = {send_release, NULL, NULL, release_freed};

baton_call *lease_ask(baton_lock *lock, int64_t wait_ms, int64_t now_ms)
{
    client_core *client = lock->client;
    bool endless = wait_ms < 0 || wait_ms > DURATION_MAX_MS;
    wait_ms = endless ? DURATION_MAX_MS : wait_ms;
    call_options options = {.timeout_ms = wait_ms > 0 ? MAX(wait_ms, LEAST_ANSWER_MS) : 0,
                            .context = lock};
    baton_call *call = call_new(client, &acquiring, &options, now_ms);
    if (!call)
        return NULL;
    lock->claim.lease = call->id;
    HASH_ADD(hh, client->locks, claim.lease, sizeof lock->claim.lease, lock);
    if (!lock->hh.tbl) {
        call_free(call);
        return NULL;
    }
    lock->call = call;
    lock->wait_until_ms = wait_ms > 0 ? call->troubled_ms + wait_ms : 0;
    call->patience_ms = endless ? NEW_WAITER_PATIENCE_MS : wait_ms > 0 ? NO_DEADLINE / 2 : 0;
    client->live_locks++;
    note_ttl(lock, lock->claim.ttl_ms);
    return call;
}

baton_call *lease_release(baton_lock *lock, bool detached, int64_t now_ms)
{
    client_core *client = lock->client;
    int64_t left_ms = lock->valid_until_ms - now_ms;
    bool may_be_granted = lock->may_be_granted || (lock->call && lock->call->sent_ms != 0);
    baton_call *call = NULL;
    if (may_be_granted) {
        call_options options = {.timeout_ms =
                                    MIN(MAX(left_ms, LEAST_ANSWER_MS), REQUEST_DEFAULT_TIMEOUT_MS),
                                .context = lock};
        call = call_new(client, &releasing, &options, now_ms);
    }
    if (call) {
        call->detached = detached;
        call->held = true;
        call->patience_ms = REQUEST_DEFAULT_TIMEOUT_MS;
    }
    if (lock->call)
        call_free(lock->call);
    if (lock->upkeep)
        call_free(lock->upkeep);
    if (lock->lost_prev)
        DL_DELETE2(client->lost_locks, lock, lost_prev, lost_next);
    HASH_DEL(client->locks, lock);
    set_gone(lock);
    if (!call)
        free_lock(lock);
    return call;
}

void leases_resume(client_core *client, int64_t now_ms)
{
    baton_lock *lock = NULL;
    baton_lock *following = NULL;
    HASH_ITER (hh, client->locks, lock, following) {
        lease_check(lock, now_ms);
        if (lock->state != LOCK_HELD || lock->loss || lock->upkeep)
            continue;
        call_options options = {.timeout_ms = lock->valid_until_ms - now_ms, .context = lock};
        lock->upkeep = call_new(client, &resuming, &options, now_ms);
        if (lock->upkeep) {
            lock->upkeep->detached = lock->upkeep->held = true;
            lock->upkeep->patience_ms = options.timeout_ms;
        }
    }
}

/* The daemon is renewing a lease that this client has counted out, and that its holder has yet to
 * release. Left alone, heartbeats for other locks would keep it for ever. */
static void disown(baton_lock *lock, int64_t now_ms)
{
    static const call_kind disowning = {send_release, NULL, upkeep_ended, NULL};
    if (lock->upkeep)
        return;
    lock->upkeep = call_new(lock->client, &disowning, &(call_options){.context = lock}, now_ms);
    if (lock->upkeep)
        lock->upkeep->detached = true;
}

static void take_item(baton_lock *lock, const Baton__LeaseNews *item, uint64_t echo_ms,
                      int64_t now_ms)
{
    bool asking = lock->state == LOCK_ASKING;
    if (item->kind == BATON__NEWS_KIND__NEWS_QUEUED && asking) {
        lock->ticket = item->ticket;
        lock->call->is_in_line = true;
        lock->call->patience_ms = MAX(lock->call->patience_ms, WAITER_PATIENCE_MS);
    } else if (item->kind == BATON__NEWS_KIND__NEWS_OFFERED && asking) {
        lock->client->link.beat_ms = 0;
    } else if (item->kind == BATON__NEWS_KIND__NEWS_RENEWED && !asking) {
        extend(lock, echo_ms, item->valid_ms, now_ms);
        if (lock->state == LOCK_GONE)
            disown(lock, now_ms);
    } else if (item->kind == BATON__NEWS_KIND__NEWS_LOST) {
        lose(lock, now_ms);
    } else if (item->kind == BATON__NEWS_KIND__NEWS_BROKEN && lock->state == LOCK_HELD) {
        lock->broken = true;
        tell_holder(lock, "an operator broke it");
    }
}

void leases_take_news(client_core *client, const Baton__News *news, int64_t now_ms)
{
    for (size_t i = 0; i < news->n_leases; i++) {
        baton_lock *lock = NULL;
        HASH_FIND(hh, client->locks, &news->leases[i]->lease, sizeof(uint64_t), lock);
        if (lock)
            take_item(lock, news->leases[i], news->echo_ms, now_ms);
    }
}

void leases_check(client_core *client, int64_t now_ms)
{
    if (now_ms < client->expiry_ms)
        return;
    client->expiry_ms = NO_DEADLINE;
    baton_lock *lock = NULL;
    baton_lock *following = NULL;
    HASH_ITER (hh, client->locks, lock, following) {
        lease_check(lock, now_ms);
        if (lock->state == LOCK_HELD)
            client->expiry_ms = MIN(client->expiry_ms, lock->valid_until_ms);
    }
}
