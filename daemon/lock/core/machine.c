#include "daemon/lock/core/machine.h"

#include <openssl/evp.h>
#include <stdlib.h>

#include "daemon/lock/core/deadlock/search.h"
#include "daemon/lock/core/lease/batch.h"
#include "daemon/lock/core/lease/due.h"
#include "daemon/lock/core/lease/inspect.h"
#include "daemon/lock/core/lease/lease.h"
#include "daemon/lock/core/lease/linger.h"
#include "daemon/lock/core/lease/offer.h"
#include "daemon/lock/core/lease/results.h"
#include "daemon/lock/core/lease/session.h"
#include "daemon/lock/core/lease/watchdog.h"

struct lock_machine {
    lock_edge edge;
    lease_table table;
    deadlock_search search;
};

static void begin(lock_edge *edge, const lock_moment *now)
{
    edge->now_us = now->now_us;
    edge->now_ms = now->now_us / 1000;
    edge->redis = now->redis;
}

static void on_ready(void *partition)
{
    due_add_waiters(partition);
}

static void start_partitions(lease_table *table, uint64_t nonce_seed)
{
    table->partition_count = (size_t)table->edge->config->redis.partitions;
    table->partitions = xcalloc(table->partition_count, sizeof *table->partitions);
    for (size_t i = 0; i < table->partition_count; i++) {
        lock_partition *each = &table->partitions[i];
        *each = (lock_partition){.table = table, .number = i};
        each->epoch = epoch_keeper_new(table->edge, i, nonce_seed, on_ready, each);
        linger_init(each);
    }
}

lock_machine *machine_new(const machine_setup *setup, const lock_moment *now)
{
    lock_machine *self = xcalloc(1, sizeof *self);
    self->edge = (lock_edge){
        .config = setup->config,
        .meters = setup->meters,
        .daemon_id = setup->daemon_id,
        .out = setup->out,
    };
    begin(&self->edge, now);
    self->table = (lease_table){
        .edge = &self->edge,
        .sha256 = EVP_MD_fetch(NULL, "SHA256", NULL),
        .hasher = EVP_MD_CTX_new(),
    };
    if (!self->table.sha256 || !self->table.hasher)
        out_of_memory();
    start_partitions(&self->table, setup->nonce_seed);
    watchdog_init(&self->table);
    deadlock_search_init(&self->search, &self->table);
    return self;
}

void machine_free(lock_machine *self, const lock_moment *now)
{
    lease_table *table = &self->table;
    begin(&self->edge, now);
    while (table->orphans) {
        lease_refuse(table->orphans, BATON__STATUS__STATUS_UNAVAILABLE, "the daemon is stopping");
        lease_move(table->orphans, LEASE_OVER);
    }
    for (size_t i = 0; i < table->partition_count; i++)
        epoch_keeper_free(table->partitions[i].epoch);
    wakeups_free(&self->edge.wakeups);
    free(table->partitions);
    EVP_MD_CTX_free(table->hasher);
    EVP_MD_free(table->sha256);
    free(self);
}

bool machine_retire(lock_machine *self, const lock_moment *now)
{
    begin(&self->edge, now);
    bool retired = true;
    for (size_t i = 0; i < self->table.partition_count; i++)
        retired &= epoch_retire(self->table.partitions[i].epoch);
    return retired;
}

int64_t machine_due_ms(const lock_machine *self)
{
    return wakeups_next(&self->edge.wakeups);
}

void machine_wake(lock_machine *self, const lock_moment *now)
{
    begin(&self->edge, now);
    wakeups_ring(&self->edge.wakeups, self->edge.now_ms);
}

bool machine_has_batch(const lock_machine *self)
{
    return batch_is_due(&self->table);
}

int64_t machine_pause_us(lock_machine *self, const lock_moment *now)
{
    begin(&self->edge, now);
    return batch_pause_us(&self->table);
}

void machine_flush(lock_machine *self, const lock_moment *now)
{
    begin(&self->edge, now);
    batch_send_due(&self->table);
}

void machine_link_changed(lock_machine *self, size_t partition, const lock_moment *now)
{
    begin(&self->edge, now);
    epoch_link_changed(self->table.partitions[partition].epoch);
}

void machine_confirmed(lock_machine *self, size_t partition, const lock_moment *now)
{
    begin(&self->edge, now);
    epoch_confirmed(self->table.partitions[partition].epoch);
    offer_retry_unconfirmed(&self->table.partitions[partition]);
}

void machine_take_reply(lock_machine *self, script_call *call, const script_value *reply,
                        const lock_moment *now)
{
    lock_partition *partition = &self->table.partitions[call->partition];
    bool is_look = call->script == SCRIPT_EPOCH;
    begin(&self->edge, now);
    call->take(call, reply);
    if (is_look) /* it may have proven a new term, for which grants are waiting */
        offer_retry_unconfirmed(partition);
}

void machine_take_notice(lock_machine *self, const char *notice, const lock_moment *now)
{
    begin(&self->edge, now);
    results_apply_notice(&self->table, notice);
}

void machine_database_changed(lock_machine *self, const lock_moment *now)
{
    begin(&self->edge, now);
    for (size_t i = 0; i < self->table.partition_count; i++)
        epoch_database_changed(self->table.partitions[i].epoch);
}

void machine_compared(lock_machine *self, size_t partition, const lock_moment *now)
{
    begin(&self->edge, now);
    epoch_compared(self->table.partitions[partition].epoch);
}

lock_session *machine_open(lock_machine *self, const lock_client *client, const lock_moment *now)
{
    begin(&self->edge, now);
    return session_open(&self->table, client);
}

void machine_close(lock_session *session, bool keep_places, const lock_moment *now)
{
    begin(session->table->edge, now);
    session_close(session, keep_places);
}

void machine_take_back(lock_session *session, const lock_moment *now)
{
    begin(session->table->edge, now);
    session_take_back(session);
}

bool machine_owns(const lock_session *session, ProtobufCBinaryData id)
{
    return id.len >= SESSION_ID_SIZE && memcmp(id.data, session->id, SESSION_ID_SIZE - 1) == 0;
}

void *machine_driver_of(const lock_session *session)
{
    return session->table->edge->out.driver;
}

void machine_heard(lock_session *session, uint64_t sent_ms, int64_t arrived_ms)
{
    session->echo_ms = sent_ms;
    session->heard_ms = arrived_ms;
}

void machine_heartbeat(lock_session *session, const lock_moment *now)
{
    begin(session->table->edge, now);
    session_heartbeat(session);
}

void machine_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                     int64_t deadline_ms, void *request, const lock_moment *now)
{
    begin(session->table->edge, now);
    session_acquire(session, claim, details, deadline_ms, request);
}

void machine_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                    int64_t deadline_ms, void *request, const lock_moment *now)
{
    begin(session->table->edge, now);
    session_resume(session, claim, details, deadline_ms, request);
}

void machine_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                     void *request, const lock_moment *now)
{
    begin(session->table->edge, now);
    session_release(session, claim, again, deadline_ms, request);
}

void machine_give_up_waiting(lock_session *session, const char *reason, const lock_moment *now)
{
    begin(session->table->edge, now);
    session_give_up_waiting(session, reason);
}

void machine_show(lock_onlooker who, const char *name, uint32_t offset, const lock_moment *now)
{
    begin(who.session->table->edge, now);
    inspect_show(who, name, offset);
}

void machine_break(lock_onlooker who, const char *name, uint64_t last_token, const char *asker,
                   const lock_moment *now)
{
    begin(who.session->table->edge, now);
    inspect_break(who, name, last_token, asker);
}

void machine_list(lock_onlooker who, const char *prefix, uint64_t cursor, const lock_moment *now)
{
    begin(who.session->table->edge, now);
    inspect_list(who, prefix, cursor);
}

void machine_overview(lock_onlooker who, const overview_wish *wish, const lock_moment *now)
{
    begin(who.session->table->edge, now);
    inspect_overview(who, wish);
}

void machine_changes(lock_onlooker who, const char *name, uint64_t after, const lock_moment *now)
{
    begin(who.session->table->edge, now);
    inspect_changes(who, name, after);
}

static lock_health health_of(const lock_partition *partition)
{
    const lease_table *table = partition->table;
    const epoch_keeper *epoch = partition->epoch;
    bool serves = epoch_is_ready(epoch) && epoch_unready_ms(epoch) < UNREADY_PATIENCE_MS;
    return (lock_health){
        .fault = serves ? NULL : epoch_fault(epoch),
        .partition = partition->number,
        .is_database_at_fault = epoch_waits_for_database(epoch),
        .stalled_ms = epoch_stalled_ms(epoch),
        .epoch = epoch_number(epoch),
        .recovery_ms = epoch_recovery_ms(epoch),
        .redis_now_ms = (int64_t)(epoch_redis_now_us(epoch) / 1000),
        .leases = table->lease_count - table->waiting_count,
        .waiters = table->waiting_count,
        .idle = !epoch_is_ready(epoch) ||
                (due_count(partition) == 0 && partition->batches_in_flight == 0 &&
                 partition->linger_until_ms == 0 && table->staying_count == 0),
    };
}

lock_health machine_partition_health(lock_machine *self, size_t partition, const lock_moment *now)
{
    begin(&self->edge, now);
    return health_of(&self->table.partitions[partition]);
}

lock_health machine_health(lock_machine *self, const lock_moment *now)
{
    lock_health all = machine_partition_health(self, 0, now);
    for (size_t i = 1; i < self->table.partition_count; i++) {
        lock_health next = health_of(&self->table.partitions[i]);
        if (next.fault &&
            (!all.fault || (all.is_database_at_fault && !next.is_database_at_fault))) {
            all.fault = next.fault;
            all.partition = i;
            all.is_database_at_fault = next.is_database_at_fault;
        }
        all.stalled_ms = MAX(all.stalled_ms, next.stalled_ms);
        all.epoch = MAX(all.epoch, next.epoch);
        all.recovery_ms = MAX(all.recovery_ms, next.recovery_ms);
        all.idle &= next.idle;
    }
    return all;
}

int64_t machine_stalled_ms(const lock_session *session, const lock_moment *now)
{
    begin(session->table->edge, now);
    return session_stalled_ms(session);
}

void machine_refresh_gauges(lock_machine *self, const lock_moment *now)
{
    int64_t oldest_us = now->now_us;
    const lock_session *session = NULL;
    const lease *each = NULL;
    DL_FOREACH (self->table.busy_sessions, session) {
        DL_FOREACH (session->holding, each)
            oldest_us = MIN(oldest_us, each->since_us);
    }
    lock_health health = machine_health(self, now);
    metrics *meters = self->edge.meters;
    metrics_set(meters, METRIC_OLDEST_LEASE_US, now->now_us - oldest_us);
    metrics_set(meters, METRIC_LEASES_HELD, (int64_t)health.leases);
    metrics_set(meters, METRIC_LOCK_WAITERS, (int64_t)health.waiters);
    metrics_set(meters, METRIC_RECOVERING, health.recovery_ms > 0);
}
