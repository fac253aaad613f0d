#include "daemon/lock/core/lease/linger.h"

#include "daemon/lock/core/lease/due.h"

enum {
    STALLED_MS = 50,   /* the least after which a client leaves a daemon */
    LEAVING_MS = 1000, /* how long it may take over that, after it has heard of a stall */
    LINGER_MS = 500,
};

static bool is_redis_stalled(const lock_partition *partition)
{
    return !epoch_is_ready(partition->epoch) ||
           partition_sight(partition)->silence_ms >= STALLED_MS;
}

static bool is_stalled(const lock_session *session)
{
    for (size_t i = 0; i < session->table->partition_count; i++) {
        const lock_partition *each = &session->table->partitions[i];
        if (session->share->to[i].leases > 0 &&
            (is_redis_stalled(each) || epoch_stalled_ms(each->epoch) >= STALLED_MS))
            return true;
    }
    return false;
}

static void linger(lock_partition *partition)
{
    lock_edge *edge = partition->table->edge;
    partition->linger_until_ms = edge->now_ms + LINGER_MS;
    edge_wake_in(edge, &partition->linger, STALLED_MS);
}

void linger_note_stall(lock_session *session)
{
    if (session->waiting && is_stalled(session))
        session->may_leave_until_ms = session->table->edge->now_ms + LEAVING_MS;
}

void linger_consider(lock_session *session)
{
    linger_note_stall(session);
    if (session->table->edge->now_ms >= session->may_leave_until_ms)
        return;
    const lease *each = NULL;
    DL_FOREACH (session->waiting, each)
        linger(each->partition);
}

void linger_if_stalled(lock_partition *partition)
{
    if (is_redis_stalled(partition)) /* for the other daemons too, unlike this one's majority */
        linger(partition);
}

static void on_timer(void *context)
{
    lock_partition *partition = context;
    const lease_table *table = partition->table;
    linger_if_stalled(partition);
    if (table->edge->now_ms < partition->linger_until_ms) {
        edge_wake_in(table->edge, &partition->linger, STALLED_MS);
        return;
    }
    partition->linger_until_ms = 0;
    lease *each = NULL;
    DL_FOREACH (table->orphans, each) {
        if (each->due && each->partition == partition)
            due_add(each);
    }
}

void linger_init(lock_partition *partition)
{
    partition->linger = (wakeup){.ring = on_timer, .context = partition};
}
