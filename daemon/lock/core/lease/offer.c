#include "daemon/lock/core/lease/offer.h"

#include "daemon/lock/core/lease/due.h"
#include "daemon/lock/core/lease/lease.h"
#include "proto/lease_timing.h"

/* Asks ahead of need, so that on a busy daemon no grant waits for the answer. */
static bool is_confirmed(const lease *self)
{
    const lock_partition *partition = self->partition;
    const lock_edge *edge = self->table->edge;
    int64_t confirmed_ms = partition_sight(partition)->confirmed_ms;
    if (confirmed_ms == NEVER_MS)
        return true;
    int64_t wanted_ms = self->offered_ms - UNCONFIRMED_MS / 2;
    if (confirmed_ms < wanted_ms)
        edge->out.confirm(edge->out.driver, partition->number, wanted_ms);
    return self->epoch == epoch_number(partition->epoch) &&
           epoch_is_confirmed(partition->epoch, self->offered_ms - UNCONFIRMED_MS);
}

void offer_try_deliver(lease *self)
{
    const lock_edge *edge = self->table->edge;
    bool confirmed = is_confirmed(self);
    bool is_void = !confirmed && self->epoch != epoch_number(self->partition->epoch);
    lease_set_unconfirmed(self, !confirmed);
    if (is_void || self->valid_until_ms - edge->now_ms < self->claim.ttl_ms * 2 / 5) {
        if (!self->in_flight)
            due_add(self);
    } else if (!self->probing && confirmed) {
        metrics_add(edge->meters, METRIC_LOCK_GRANTS, 1);
        metrics_observe(edge->meters, METRIC_LOCK_WAIT_US, edge->now_us - self->since_us);
        self->since_us = edge->now_us;
        lease_send_grant(self);
    }
}

void offer_retry_unconfirmed(const lock_partition *partition)
{
    lease *each = NULL;
    lease *following = NULL;
    DL_FOREACH_SAFE2 (partition->unconfirmed, each, following, unconfirmed_next)
        offer_try_deliver(each);
}
