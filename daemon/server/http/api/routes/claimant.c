#include "daemon/server/http/api/routes/claimant.h"

#include <openssl/sha.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/random.h"
#include "daemon/server/http/api/routes/held.h"
#include "proto/bytes.h"
#include "proto/lease_timing.h"

const char *const claimant_modes[] = {[BATON__MODE__MODE_EXCLUSIVE] = "exclusive",
                                      [BATON__MODE__MODE_SHARED] = "shared",
                                      [BATON__MODE__MODE_SEMAPHORE] = "semaphore",
                                      NULL};

static int compare_names(const void *a, const void *b)
{
    return strcmp((const char *)((const ProtobufCBinaryData *)a)->data,
                  (const char *)((const ProtobufCBinaryData *)b)->data);
}

/* Every daemon makes the same of it. Another token, or another claim, is another holder. */
static void derive_secret(claimant *self, const access_pass *pass)
{
    buffer parts = {0};
    buffer_append(&parts, pass->digest, sizeof pass->digest);
    buffer_printf(&parts, "%s\n%d\n%d", self->id.data, self->mode, (int)self->permits);
    qsort(self->names.items, self->names.count, sizeof self->names.items[0], compare_names);
    for (size_t i = 0; i < self->names.count; i++)
        buffer_printf(&parts, "\n%s", self->names.items[i].data);
    SHA256((const unsigned char *)buffer_text(&parts), parts.size, self->secret);
    buffer_free(&parts);
}

static const char *fault_of(const claimant *self)
{
    if (self->mode == BATON__MODE__MODE_SEMAPHORE && self->permits == 0)
        return "the member 'permits' is missing, which a semaphore needs";
    if (self->mode != BATON__MODE__MODE_SEMAPHORE && self->permits != 0)
        return "the member 'permits' needs \"mode\": \"semaphore\"";
    if (self->max_hold_ms != 0 && self->max_hold_ms < LEASE_LEAST_TTL_MS)
        return "the member 'max_hold_ms' must be at least 100, or 0 for no limit";
    return NULL;
}

bool claimant_open(claimant *self, exchange *asker, bool has_next_turn)
{
    const char *fault = fault_of(self);
    if (fault) {
        exchange_finish(asker, BATON__STATUS__STATUS_INVALID, fault);
        return false;
    }
    if (self->id.len > 0)
        derive_secret(self, &asker->caller.pass);
    else
        random_bytes(self->secret, sizeof self->secret);
    baton__hello__init(&self->hello);
    self->hello.session = (ProtobufCBinaryData){sizeof self->secret, self->secret};
    self->hello.host = self->host.len > 0 ? self->host : bytes_of(asker->host);
    self->hello.pid = (uint32_t)self->pid;
    baton__claim__init(&self->claim);
    self->claim.names = self->names.items;
    self->claim.n_names = self->names.count;
    self->claim.mode = (Baton__Mode)self->mode;
    self->claim.permits = (uint32_t)self->permits;
    self->claim.ttl_ms = (uint32_t)self->ttl_ms;
    self->claim.max_hold_ms = (uint64_t)self->max_hold_ms;
    self->claim.label = self->label;
    self->claim.value = self->value;
    exchange_open_session(asker, &self->hello, (lock_turn){.has_next = has_next_turn});
    return true;
}

void claimant_acquire(claimant *self, exchange *asker, int64_t wait_ms, exchange_step *next)
{
    Baton__Acquire acquire = BATON__ACQUIRE__INIT;
    failure why;
    held_handles *held = NULL;
    if (self->holding.count > 0) {
        held = held_read(&self->holding, &why);
        if (!held) {
            exchange_finish(asker, BATON__STATUS__STATUS_INVALID, why.text);
            return;
        }
        acquire.holding = held->list.leases;
        acquire.n_holding = held->list.count;
    }
    acquire.claim = &self->claim;
    acquire.wait_ms = (uint64_t)wait_ms;
    acquire.ticket = self->ticket;
    Baton__Request message = BATON__REQUEST__INIT;
    message.timeout_ms = (uint64_t)wait_ms + REQUEST_DEFAULT_TIMEOUT_MS;
    message.body_case = BATON__REQUEST__BODY_ACQUIRE;
    message.acquire = &acquire;
    exchange_ask(asker, &message, next);
    held_free(held);
}

Baton__Handle *claimant_return(exchange *asker, ProtobufCBinaryData lease)
{
    Baton__Handle *handle = handle_read(lease);
    if (!handle) {
        exchange_finish(asker, BATON__STATUS__STATUS_INVALID,
                        "the member 'lease' is not a whole handle, as an acquire or a renew gives");
        return NULL;
    }
    asker->state = handle;
    asker->free_state = handle_free;
    exchange_open_session(asker, handle->holder, (lock_turn){.token = handle->lease->token});
    return handle;
}

void claimant_release(exchange *asker, const Baton__Claim *claim, bool again, exchange_step *next)
{
    Baton__Release release = BATON__RELEASE__INIT;
    release.lease = claim->lease;
    release.names = claim->names;
    release.n_names = claim->n_names;
    Baton__Request message = BATON__REQUEST__INIT;
    message.again = again;
    message.body_case = BATON__REQUEST__BODY_RELEASE;
    message.release = &release;
    exchange_ask(asker, &message, next);
}

int64_t grant_valid_until_ms(const Baton__Grant *grant)
{
    return (int64_t)(grant->echo_ms + grant->valid_ms); /* an exchange's clock is the daemon's */
}

void grant_answer(exchange *asker, const Baton__Hello *holder, const Baton__Claim *claim,
                  const Baton__Grant *grant, int64_t held_ms)
{
    int64_t until_ms = grant_valid_until_ms(grant);
    lock_health locks = lock_service_health_for(exchange_services(asker)->locks, claim);
    Baton__Claim granted = *claim;
    granted.ttl_ms = grant->ttl_ms;
    Baton__Resume lease = BATON__RESUME__INIT;
    lease.claim = &granted;
    lease.token = grant->token;
    lease.receipt = grant->receipt;
    lease.held_ms = (uint64_t)held_ms;
    Baton__Handle handle = BATON__HANDLE__INIT;
    handle.holder = (Baton__Hello *)holder;
    handle.lease = &lease;
    handle.issued_ms = (uint64_t)locks.redis_now_ms;
    handle.expires_ms = (uint64_t)(locks.redis_now_ms + until_ms - clock_now_ms());
    handle.epoch = locks.epoch;
    handle.issued_wall_ms = (uint64_t)(clock_wall_us() / 1000);
    buffer text = {0};
    handle_write(&handle, &text);
    json_set_text(asker->document, "lease", buffer_text(&text));
    buffer_free(&text);
    json_set_digits(asker->document, "token", grant->token);
    /* The client sent its request before it arrived, and measures all the time since. */
    json_set_number(asker->document, "valid_ms",
                    MAX(lease_trusted_ms(until_ms - asker->arrived_ms), 0));
    json_set_number(asker->document, "ttl_ms", grant->ttl_ms);
    exchange_finish(asker, BATON__STATUS__STATUS_OK, "");
}
