#include "daemon/lock/core/lease/batch.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/name.h"
#include "daemon/lock/core/epoch/token.h"
#include "daemon/lock/core/lease/due.h"
#include "daemon/lock/core/lease/lease.h"
#include "daemon/lock/core/lease/results.h"
#include "daemon/lock/core/lease/seal.h"
#include "proto/lease_timing.h"

/* Few batches in flight make larger ones under load, and bound what Redis has to buffer. */
enum {
    BATCH_FULL_NAMES = 256,
    BATCH_NAMES_FOR_REQUESTS = 64, /* renewals never stop them altogether */
    BATCH_LARGE_ENOUGH = 32,
    MOST_BATCHES_IN_FLIGHT = 2,
    REPLY_HEADER_ITEMS = 4
};

typedef struct {
    script_call call;
    lock_partition *partition;
    int64_t sent_ms;
    uint64_t epoch;
    size_t count;
    size_t names;
    bool had_waiters;
    lease *leases[BATCH_FULL_NAMES];
} batch;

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
        return self->ends_grant ? OPERATION_RELEASE_GRANT : OPERATION_RELEASE;
    case LEASE_OVER:
        break;
    }
    return OPERATION_NONE;
}

static uint64_t key_ttl_ms(const lease *self)
{
    bool has_jury = partition_sight(self->partition)->confirmed_ms != NEVER_MS;
    return (uint64_t)self->in_flight_ttl_ms + (has_jury ? SENTINEL_MARGIN_MS : 0);
}

static void add_description(redis_arguments *out, const lease *self, int64_t now_ms)
{
    char text[5 * NAME_SIZE];
    redis_add_text(out, self->claim.kind);
    redis_add_number(out, key_ttl_ms(self));
    if (self->in_flight == OPERATION_RESUME) {
        /* Only the client that was given a lease can put it back after Redis has lost it. */
        bool proven = self->state == LEASE_HELD || self->receipt == seal_receipt(self);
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

static void add_token(redis_arguments *out, uint64_t token)
{
    char text[48];
    snprintf(text, sizeof text, "%" PRIu64 " %" PRIu64, token_epoch(token), token_counter(token));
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
        redis_add_number(out, key_ttl_ms(self));
    else if (self->in_flight == OPERATION_RELEASE_GRANT)
        add_token(out, self->token);
    else if (self->in_flight == OPERATION_PARK)
        self->parked_generation = ++self->generation;
    self->sent = true;
}

static void on_reply(script_call *call, const script_value *reply)
{
    batch *self = CONTAINER_OF(call, batch, call);
    lock_partition *partition = self->partition;
    bool ran = epoch_accepts(partition->epoch, reply);
    partition->batches_in_flight--;
    for (size_t i = 0; i < self->count; i++) {
        size_t at = REPLY_HEADER_ITEMS + 3 * i;
        operation_result result = {
            .operation = self->leases[i]->in_flight,
            .sent_ms = self->sent_ms,
            .epoch = self->epoch,
            .code = ran ? value_number(reply, at) : 0,
            .first = (uint64_t)value_number(reply, at + 1),
            .second = (uint64_t)value_number(reply, at + 2),
            .recovering = value_number(reply, 1) > 0,
        };
        self->leases[i]->in_flight = OPERATION_NONE;
        results_apply(self->leases[i], &result);
    }
    const script_value *notices = value_item(reply, 3);
    for (size_t i = 0; value_item(notices, i); i++)
        results_apply_notice(partition->table, value_text(notices, i));
    if (value_number(reply, 2) != 0 && self->had_waiters)
        due_add_waiters(partition); /* others may have taken this daemon for dead */
    free(self);
}

static void fill(batch *self, fair_queue *from, size_t full_names)
{
    while (from->count > 0 && self->names < full_names) {
        lease *next = CONTAINER_OF(fair_queue_take(from), lease, turn);
        next->due = false;
        next->in_flight = choose_operation(next, self->epoch);
        if (next->in_flight == OPERATION_ACQUIRE)
            seal_check_ticket(next);
        /* A lease keeps the TTL that another daemon gave it, if a recovery wait outlasts it. */
        next->claim.ttl_ms = MIN(next->claim.ttl_ms, epoch_longest_ttl_ms(self->partition->epoch));
        int64_t ttl_ms = lease_next_ttl_ms(next);
        next->in_flight_ttl_ms = MAX(ttl_ms, 1);
        self->leases[self->count++] = next;
        self->names += next->claim.name_count;
    }
}

/* The driver asks what is due after every event. */
static void end_rest(void *context)
{
    (void)context;
}

static void begin_rest(lock_partition *partition)
{
    const lease_table *table = partition->table;
    int64_t rest_ms =
        table->partition_count > 1 ? pacing_rest_ms(&table->pacing, table->edge->now_us) : 0;
    partition->rest.ring = end_rest;
    if (rest_ms > 0)
        edge_wake_in(table->edge, &partition->rest, rest_ms);
}

static void send_batch(lock_partition *partition)
{
    const lock_edge *edge = partition->table->edge;
    batch *self = xrealloc(NULL, 1, sizeof *self);
    self->partition = partition;
    self->sent_ms = edge->now_ms;
    self->epoch = epoch_number(partition->epoch);
    self->had_waiters = partition->line_count > 0;
    self->count = self->names = 0;
    fill(self, &partition->renewals,
         BATCH_FULL_NAMES - (partition->requests.count > 0 ? BATCH_NAMES_FOR_REQUESTS : 0));
    fill(self, &partition->requests, BATCH_FULL_NAMES);
    redis_arguments arguments = epoch_arguments(partition->epoch);
    redis_add_text(&arguments, edge->daemon_id);
    redis_add_number(&arguments, (uint64_t)self->sent_ms);
    redis_add_number(&arguments, self->count);
    for (size_t i = 0; i < self->count; i++)
        add_operation(&arguments, self->leases[i], self->sent_ms);
    begin_rest(partition);
    partition->batches_in_flight++;
    partition->last_batch_ms = self->sent_ms;
    self->call =
        (script_call){.script = SCRIPT_OPERATIONS, .arguments = arguments, .take = on_reply};
    edge_run_script(edge, partition->number, &self->call);
}

static bool may_send(const lock_partition *partition)
{
    return epoch_is_ready(partition->epoch) &&
           partition->batches_in_flight < MOST_BATCHES_IN_FLIGHT;
}

static bool is_due(const lock_partition *partition)
{
    bool rests = wakeup_is_set(&partition->rest) && partition->line_count == 0 &&
                 partition->renewals.count == 0 && due_count(partition) < BATCH_FULL_NAMES;
    return due_count(partition) > 0 && !rests && may_send(partition);
}

bool batch_is_due(const lease_table *table)
{
    for (size_t i = 0; i < table->partition_count; i++) {
        if (is_due(&table->partitions[i]))
            return true;
    }
    return false;
}

/* A daemon with waiters never pauses, since a handoff would wait. */
int64_t batch_pause_us(const lease_table *table)
{
    bool may_pause = !table->lines && batch_is_due(table);
    for (size_t i = 0; may_pause && i < table->partition_count; i++) {
        const lock_partition *each = &table->partitions[i];
        may_pause = due_count(each) < BATCH_LARGE_ENOUGH || !is_due(each);
    }
    return may_pause ? pacing_pause_us(&table->pacing, table->edge->now_us) : 0;
}

void batch_send_due(lease_table *table)
{
    for (size_t i = 0; i < table->partition_count; i++) {
        while (is_due(&table->partitions[i]))
            send_batch(&table->partitions[i]);
    }
}

void batch_send_presence(lock_partition *partition)
{
    if (may_send(partition))
        send_batch(partition);
}
