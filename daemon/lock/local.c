#include "daemon/lock/local.h"

#include <stdlib.h>
#include <unistd.h>
#include <utlist.h>

#include "common/memory.h"
#include "common/random.h"
#include "daemon/lock/driver.h"

/* Bounds how long a daemon that dies or freezes holds up the others. */
enum { LOCAL_LONGEST_TTL_MS = 10000 };

struct local_lease {
    lock_service *service;
    uint64_t number;
    char *names;
    uint64_t token;

    /* The answer is passed on from a timer, because the callback may call the service. */
    Baton__Status status;
    char *message;
    timer *timer;
    local_lease_callback *callback;
    void *context;
    local_lease *prev, *next; /* among those not yet called back */
};

static void destroy(local_lease *self)
{
    free(self->message);
    free(self->names);
    free(self);
}

static void call_back(lock_service *service, local_lease *self)
{
    timer_free(self->timer);
    DL_DELETE(service->local_leases, self);
    bool granted = self->status == BATON__STATUS__STATUS_OK;
    self->callback(self->context, self->status, self->message, granted ? self : NULL);
    if (!granted)
        destroy(self);
}

static void on_timer(void *context)
{
    local_lease *self = context;
    call_back(self->service, self);
}

static void on_answer(void *request, Baton__Reply *reply)
{
    local_lease *self = request;
    self->status = reply->status;
    self->message = xstrdup(reply->message);
    if (reply->body_case == BATON__REPLY__BODY_GRANT)
        self->token = reply->grant->token;
    timer_start(self->timer, 0);
}

void local_leases_start(lock_service *locks)
{
    uint8_t secret[16];
    random_bytes(secret, sizeof secret);
    lock_client client = {{sizeof secret, secret},
                          locks->config->node,
                          (uint32_t)getpid(),
                          on_answer,
                          NULL,
                          NULL,
                          {0},
                          NULL};
    lock_moment now = driver_now(locks);
    locks->own_session = machine_open(locks->machine, &client, &now);
}

void local_leases_fail(lock_service *locks)
{
    while (locks->local_leases) {
        lock_moment now = driver_now(locks);
        machine_give_up_waiting(locks->own_session, "the daemon is stopping", &now);
        locks->local_leases->status = BATON__STATUS__STATUS_UNAVAILABLE;
        call_back(locks, locks->local_leases);
    }
}

static lock_claim claim_of(const local_lease *self)
{
    return (lock_claim){
        .number = self->number,
        .kind = "x",
        .ttl_ms = MIN(self->service->config->lease_ttl_ms, LOCAL_LONGEST_TTL_MS),
        .names = xstrdup(self->names),
        .name_count = 1,
    };
}

void local_lease_acquire(lock_service *locks, const char *name, bool wait, int64_t deadline_ms,
                         local_lease_callback *callback, void *context)
{
    local_lease *self = xcalloc(1, sizeof *self);
    *self = (local_lease){
        .service = locks,
        .number = ++locks->local_count,
        .names = xprintf("\001own:%s", name),
        .timer = timer_new(locks->base, on_timer, self),
        .callback = callback,
        .context = context,
    };
    DL_APPEND(locks->local_leases, self);
    Baton__Acquire details = BATON__ACQUIRE__INIT;
    details.wait_ms = wait ? UINT64_MAX : 0;
    lock_claim claim = claim_of(self);
    lock_moment now = driver_now(locks);
    machine_acquire(locks->own_session, &claim, &details, deadline_ms, self, &now);
    driver_settle(locks, &now);
}

uint64_t local_lease_token(const local_lease *self)
{
    return self->token;
}

void local_lease_release(local_lease *self)
{
    lock_claim claim = claim_of(self);
    lock_moment now = driver_now(self->service);
    machine_release(self->service->own_session, &claim, true, 0, NULL, &now);
    driver_settle(self->service, &now);
    destroy(self);
}
