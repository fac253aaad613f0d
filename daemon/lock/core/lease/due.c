#include "daemon/lock/core/lease/due.h"

size_t due_count(const lock_partition *partition)
{
    return partition->renewals.count + partition->requests.count;
}

void due_add(lease *which)
{
    lock_partition *partition = which->partition;
    bool renews = which->state == LEASE_OFFERED || which->state == LEASE_RESUMING ||
                  which->state == LEASE_HELD;
    fair_lane *lane = renews ? &lease_lanes(which)->renewals : &lease_lanes(which)->requests;
    which->due = true;
    bool lingers = which->state == LEASE_LEAVING && partition->linger_until_ms != 0;
    if (lingers || which->turn.lane != lane)
        fair_queue_remove(&which->turn);
    if (lingers || which->in_flight || which->turn.lane)
        return;
    fair_queue_add(renews ? &partition->renewals : &partition->requests, lane, &which->turn,
                   which->claim.name_count);
}

void due_remove(lease *which)
{
    which->due = false;
    fair_queue_remove(&which->turn);
}

void due_add_waiters(const lock_partition *partition)
{
    lock_session *session = NULL;
    lease *each = NULL;
    DL_FOREACH (partition->table->busy_sessions, session) {
        DL_FOREACH (session->waiting, each) {
            if (each->state == LEASE_WAITING && each->partition == partition)
                due_add(each);
        }
    }
}
