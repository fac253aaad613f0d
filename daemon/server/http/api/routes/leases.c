#include "daemon/server/http/api/routes/leases.h"

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/server/http/api/routes/claimant.h"
#include "proto/names.h"

static claimant *new_claimant(exchange *self)
{
    claimant *who = xcalloc(1, sizeof *who);
    *who = CLAIMANT_START;
    self->state = who;
    return who;
}

static void on_acquired(exchange *self, const Baton__Reply *reply)
{
    const claimant *who = self->state;
    if (reply->status == BATON__STATUS__STATUS_TIMEOUT && who->id.len > 0 && self->ticket != 0) {
        json_set_digits(self->document, "ticket", self->ticket);
        exchange_answer(self, http_code_of(reply->status), status_name(reply->status),
                        reply->message);
    } else if (exchange_goes_on(self, reply)) {
        grant_answer(self, &who->hello, &who->claim, reply->grant, 0);
    }
}

void route_acquire(exchange *self)
{
    claimant *who = new_claimant(self);
    int64_t wait_ms = 0;
    bool more = false;
    /* The daemon that queued it may have allowed a longer TTL. The grant tells it the new one. */
    int64_t longest_ms = exchange_services(self)->config->lease_ttl_ms;
    bool is_queued = json_object_object_get(self->input, "ticket") != NULL;
    const member members[] = {
        CLAIMANT_IDENTITY(who, false),
        {"wait_ms", MEMBER_NUMBER, &wait_ms, .most = DURATION_MAX_MS},
        CLAIMANT_KIND(who),
        CLAIMANT_TERMS(who, is_queued ? DURATION_MAX_MS : longest_ms),
        {"label", MEMBER_NOTE, .target = &who->label},
        {"value", MEMBER_NOTE, .target = &who->value},
        {"more", MEMBER_FLAG, .target = &more},
        {"ticket", MEMBER_DIGITS, .target = &who->ticket},
        {"holding", MEMBER_TEXTS, .target = &who->holding},
        {0},
    };
    if (!exchange_read(self, members))
        return;
    who->ttl_ms = MIN(who->ttl_ms, longest_ms);
    if ((more || who->ticket != 0) && who->id.len == 0)
        exchange_refuse(self, BATON__STATUS__STATUS_INVALID, "the member '%s' needs an 'id'",
                        more ? "more" : "ticket");
    else if (claimant_open(who, self, more))
        claimant_acquire(who, self, wait_ms, on_acquired);
}

/* A daemon promises nothing beyond a TTL after a majority's last word for its Redis. A native
 * client hears of the stall and leaves. This one would stay, and come back when too little time is
 * left. */
static bool is_cut_short(const exchange *self, const Baton__Grant *grant, int64_t hold_left_ms)
{
    const Baton__Handle *handle = self->state;
    int64_t due_ms = MIN(grant->ttl_ms, hold_left_ms);
    return grant_valid_until_ms(grant) - self->arrived_ms < due_ms * 9 / 10 &&
           lock_service_health_for(exchange_services(self)->locks, handle->lease->claim)
                   .stalled_ms > 0;
}

/* Of a time in a handle, which its owner could have forged. */
static int64_t bounded(uint64_t ms)
{
    return (int64_t)MIN(ms, (uint64_t)INT64_MAX / 4);
}

static void on_renewed(exchange *self, const Baton__Reply *reply)
{
    const Baton__Handle *handle = self->state;
    if (!exchange_goes_on(self, reply))
        return;
    int64_t held_ms = (int64_t)handle->lease->held_ms + clock_now_ms() - self->arrived_ms;
    uint64_t max_hold_ms = handle->lease->claim->max_hold_ms;
    int64_t hold_left_ms = max_hold_ms != 0 ? bounded(max_hold_ms) - held_ms : INT64_MAX;
    if (reply->grant->valid_ms > 0 && is_cut_short(self, reply->grant, hold_left_ms))
        exchange_finish(self, BATON__STATUS__STATUS_UNAVAILABLE,
                        edge_unconfirmed_fault(&exchange_services(self)->config->redis));
    else if (reply->grant->valid_ms > 0)
        grant_answer(self, handle->holder, handle->lease->claim, reply->grant, held_ms);
    else if (hold_left_ms <= reply->grant->ttl_ms / 10)
        exchange_finish(self, BATON__STATUS__STATUS_LOST, "it has reached its max_hold_ms");
    else
        exchange_finish(self, BATON__STATUS__STATUS_LOST,
                        "an operator has broken the lock: stop, and release it");
}

/* Another epoch may be on another host, whose clock is ahead. Then a second clock has to agree. */
static int64_t age_ms(const Baton__Handle *handle, const lock_health *locks)
{
    int64_t age = locks->redis_now_ms - bounded(handle->issued_ms);
    if (handle->epoch != locks->epoch)
        age = MIN(age, clock_wall_us() / 1000 - bounded(handle->issued_wall_ms));
    return MAX(age, 0);
}

void route_renew(exchange *self)
{
    ProtobufCBinaryData text = {0};
    const member members[] = {{"lease", MEMBER_TEXT, &text, .is_required = true}, {0}};
    Baton__Handle *handle = exchange_read(self, members) ? claimant_return(self, text) : NULL;
    if (!handle)
        return;
    lock_health locks =
        lock_service_health_for(exchange_services(self)->locks, handle->lease->claim);
    if (locks.epoch == 0) {
        exchange_finish(self, BATON__STATUS__STATUS_UNAVAILABLE, locks.fault ? locks.fault : "");
        return;
    }
    Baton__Resume *lease = handle->lease;
    int64_t age = age_ms(handle, &locks);
    lease->held_ms = (uint64_t)(bounded(lease->held_ms) + age);
    Baton__Request message = BATON__REQUEST__INIT;
    /* Its successor may be at work. So an expired handle can renew only what Redis still has, and
     * without its receipt it puts back nothing that Redis has lost. */
    int64_t left_ms = bounded(handle->expires_ms) - bounded(handle->issued_ms) - age;
    if (left_ms > 0)
        message.timeout_ms = (uint64_t)MIN(left_ms, REQUEST_DEFAULT_TIMEOUT_MS);
    else
        lease->receipt = 0;
    message.body_case = BATON__REQUEST__BODY_RESUME;
    message.resume = lease;
    exchange_ask(self, &message, on_renewed);
}

static void on_released(exchange *self, const Baton__Reply *reply)
{
    /* Redis may have run it unheard, and the daemon goes on trying. */
    bool is_in_doubt = reply->status == BATON__STATUS__STATUS_UNAVAILABLE;
    exchange_finish(self, is_in_doubt ? BATON__STATUS__STATUS_UNKNOWN : reply->status,
                    reply->message);
}

void route_release(exchange *self)
{
    ProtobufCBinaryData text = {0};
    bool again = false;
    const member members[] = {
        {"lease", MEMBER_TEXT, &text, .is_required = true},
        {"again", MEMBER_FLAG, .target = &again},
        {0},
    };
    const Baton__Handle *handle = exchange_read(self, members) ? claimant_return(self, text) : NULL;
    if (handle)
        claimant_release(self, handle->lease->claim, again, on_released);
}

void route_cancel(exchange *self)
{
    claimant *who = new_claimant(self);
    const member members[] = {CLAIMANT_IDENTITY(who, true), CLAIMANT_KIND(who), {0}};
    if (exchange_read(self, members) && claimant_open(who, self, false))
        claimant_release(self, &who->claim, true, on_released);
}
