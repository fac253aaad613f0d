/* Gathers the operations of one turn of the loop into one script call.
 *
 * Renewals go first, clients take turns, and a batch is bounded by its names, which is what a
 * script spends its time on. So a renewal waits for a few short scripts, whatever others have
 * asked. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/lock/internal.h"
#include "daemon/lock/token.h"

/* Few batches in flight make larger ones under load, and bound what Redis has to buffer. */
enum {
    BATCH_FULL_NAMES = 256,
    BATCH_NAMES_FOR_REQUESTS = 64, /* renewals never stop them altogether */
    BATCH_LARGE_ENOUGH = 32,
    MOST_BATCHES_IN_FLIGHT = 2,
    REPLY_HEADER_ITEMS = 4
};

typedef struct {
    lock_service *service;
    int64_t sent_ms;
    uint64_t epoch;
    size_t count;
    size_t names;
    bool had_waiters;
    lease *leases[BATCH_FULL_NAMES];
} batch;

size_t batch_due_count(const lock_service *service)
{
    return service->renewals.count + service->requests.count;
}

void batch_add(lease *which)
{
    lock_service *service = which->service;
    bool renews = which->state == LEASE_OFFERED || which->state == LEASE_RESUMING ||
                  which->state == LEASE_HELD;
    fair_lane *lane = renews ? &which->share->renewals : &which->share->requests;
    which->due = true;
    bool lingers = which->state == LEASE_LEAVING && service->linger_until_ms != 0;
    if (lingers || which->turn.lane != lane)
        fair_queue_remove(&which->turn);
    if (lingers || which->in_flight || which->turn.lane)
        return;
    if (batch_due_count(service) == 0)
        timer_start(service->batch_timer, 0);
    fair_queue_add(renews ? &service->renewals : &service->requests, lane, &which->turn,
                   which->claim.name_count);
}

void batch_remove(lease *which)
{
    which->due = false;
    fair_queue_remove(&which->turn);
}

static lease_operation choose_operation(const lease *self, uint64_t epoch)
{
    switch (self->state) {
    case LEASE_WAITING:
        return OPERATION_ACQUIRE;
    case LEASE_OFFERED:
        return OPERATION_RENEW;
    case LEASE_RESUMING:
        return OPERATION_RESUME;
    case LEASE_HELD:
        return self->epoch == epoch ? OPERATION_RENEW : OPERATION_RESUME;
    case LEASE_PARKED:
    case LEASE_LEAVING:
        return OPERATION_PARK;
    case LEASE_ENDING:
        return OPERATION_RELEASE;
    case LEASE_OVER:
        break;
    }
    return OPERATION_NONE;
}

static void add_description(redis_arguments *out, const lease *self, int64_t now_ms)
{
    char text[5 * NAME_SIZE];
    redis_add_text(out, self->claim.kind);
    redis_add_number(out, (uint64_t)self->in_flight_ttl_ms);
    if (self->in_flight == OPERATION_RESUME) {
        /* Only the client that was given a lease can put it back after Redis has lost it. */
        bool proven = self->state == LEASE_HELD || self->receipt == lease_receipt(self);
        snprintf(text, sizeof text, "%" PRIu64 " %" PRIu64 " %" PRId64, token_epoch(self->token),
                 token_counter(self->token), now_ms - self->since_us / 1000);
        redis_add_text(out, proven ? text : "unproven");
    } else if (self->ticket != 0) {
        redis_add_number(out, self->ticket);
    } else {
        redis_add_text(out, self->wait_until_ms ? "new" : "try");
    }
    stpcpy(stpcpy(text, self->session->identity), self->claim.note ? self->claim.note : "\t");
    redis_add_text(out, text);
}

static void add_operation(redis_arguments *out, lease *self, int64_t now_ms)
{
    redis_add_bytes(out, &(char){(char)self->in_flight}, 1);
    redis_add_text(out, self->id);
    redis_add_number(out, self->generation);
    redis_add_text(out, self->claim.names);
    if (self->in_flight == OPERATION_ACQUIRE || self->in_flight == OPERATION_RESUME)
        add_description(out, self, now_ms);
    else if (self->in_flight == OPERATION_RENEW)
        redis_add_number(out, (uint64_t)self->in_flight_ttl_ms);
    else if (self->in_flight == OPERATION_PARK)
        self->parked_generation = ++self->generation;
    self->sent = true;
}

static void on_reply(void *context, const redisReply *reply)
{
    batch *self = context;
    lock_service *service = self->service;
    bool ran = epoch_accepts(service->epoch, reply);
    service->batches_in_flight--;
    for (size_t i = 0; i < self->count; i++) {
        size_t at = REPLY_HEADER_ITEMS + 3 * i;
        operation_result result = {
            .operation = self->leases[i]->in_flight,
            .sent_ms = self->sent_ms,
            .epoch = self->epoch,
            .code = ran ? redis_number(reply, at) : 0,
            .first = (uint64_t)redis_number(reply, at + 1),
            .second = (uint64_t)redis_number(reply, at + 2),
            .recovering = redis_number(reply, 1) > 0,
        };
        self->leases[i]->in_flight = OPERATION_NONE;
        results_apply(self->leases[i], &result);
    }
    const redisReply *notices = redis_item(reply, 3);
    for (size_t i = 0; redis_item(notices, i); i++)
        results_apply_notice(service, redis_text(notices, i));
    if (redis_number(reply, 2) != 0 && self->had_waiters)
        watchdog_requeue_all(service); /* others may have taken this daemon for dead */
    if (batch_due_count(service) > 0)
        timer_start(service->batch_timer, 0);
    free(self);
}

static void fill(batch *self, fair_queue *from, size_t full_names)
{
    while (from->count > 0 && self->names < full_names) {
        lease *next = CONTAINER_OF(fair_queue_take(from), lease, turn);
        next->due = false;
        next->in_flight = choose_operation(next, self->epoch);
        if (next->in_flight == OPERATION_ACQUIRE)
            lease_check_ticket(next);
        /* A lease keeps the TTL that another daemon gave it, if a recovery wait would outlast it.
         */
        next->claim.ttl_ms = MIN(next->claim.ttl_ms, epoch_longest_ttl_ms(self->service->epoch));
        int64_t ttl_ms = lease_next_ttl_ms(next, self->sent_ms);
        next->in_flight_ttl_ms = MAX(ttl_ms, 1);
        self->leases[self->count++] = next;
        self->names += next->claim.name_count;
    }
}

static void send_batch(lock_service *service)
{
    batch *self = xrealloc(NULL, 1, sizeof *self);
    self->service = service;
    self->sent_ms = clock_now_ms();
    self->epoch = epoch_number(service->epoch);
    self->had_waiters = service->lines != NULL;
    self->count = self->names = 0;
    fill(self, &service->renewals,
         BATCH_FULL_NAMES - (service->requests.count > 0 ? BATCH_NAMES_FOR_REQUESTS : 0));
    fill(self, &service->requests, BATCH_FULL_NAMES);
    redis_arguments arguments = epoch_arguments(service->epoch);
    redis_add_text(&arguments, redis_link_daemon_id(service->link));
    redis_add_number(&arguments, (uint64_t)self->sent_ms);
    redis_add_number(&arguments, self->count);
    for (size_t i = 0; i < self->count; i++)
        add_operation(&arguments, self->leases[i], self->sent_ms);
    service->batches_in_flight++;
    service->last_batch_ms = self->sent_ms;
    redis_script_run(&service->operations, service->link, &arguments, on_reply, self);
}

static bool may_send(const lock_service *service)
{
    return epoch_is_ready(service->epoch) && service->batches_in_flight < MOST_BATCHES_IN_FLIGHT;
}

/* Returns true if the batch is put off: first behind this turn's replies, then past a pause and the
 * requests that came during it. A daemon with waiters never pauses, since a handoff would wait. */
static bool gather(lock_service *self)
{
    bool may_pause = self->gathering != GATHER_PAUSED && !self->lines &&
                     batch_due_count(self) < BATCH_LARGE_ENOUGH;
    int64_t pause_us = may_pause ? pacing_pause_us(&self->pacing, clock_now_us()) : 0;
    if (pause_us == 0) {
        self->gathering = GATHER_IDLE;
    } else if (self->gathering == GATHER_IDLE) {
        self->gathering = GATHER_FLUSHED;
        timer_start(self->batch_timer, 0);
    } else {
        self->gathering = GATHER_PAUSED;
        clock_sleep_us(pause_us); /* with a timer, each request would still wake the loop */
        timer_start_next_turn(self->batch_timer);
    }
    return pause_us > 0;
}

void batch_send_due(void *service)
{
    lock_service *self = service;
    if (batch_due_count(self) > 0 && may_send(self) && gather(self))
        return;
    while (batch_due_count(self) > 0 && may_send(self))
        send_batch(self);
}

void batch_send_presence(lock_service *service)
{
    if (may_send(service))
        send_batch(service);
}
