#include "daemon/lock/core/lease/due.h"

size_t due_count(const lease_table *table)
{
    return table->renewals.count + table->requests.count;
}

void due_add(lease *which)
{
    lease_table *table = which->table;
    bool renews = which->state == LEASE_OFFERED || which->state == LEASE_RESUMING ||
                  which->state == LEASE_HELD;
    fair_lane *lane = renews ? &which->share->renewals : &which->share->requests;
    which->due = true;
    bool lingers = which->state == LEASE_LEAVING && table->linger_until_ms != 0;
    if (lingers || which->turn.lane != lane)
        fair_queue_remove(&which->turn);
    if (lingers || which->in_flight || which->turn.lane)
        return;
    fair_queue_add(renews ? &table->renewals : &table->requests, lane, &which->turn,
                   which->claim.name_count);
}

void due_remove(lease *which)
{
    which->due = false;
    fair_queue_remove(&which->turn);
}

void due_add_waiters(lease_table *table)
{
    lock_session *session = NULL;
    lease *each = NULL;
    DL_FOREACH (table->busy_sessions, session) {
        DL_FOREACH (session->waiting, each) {
            if (each->state == LEASE_WAITING)
                due_add(each);
        }
    }
}
