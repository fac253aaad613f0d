#include "daemon/lock/core/lease/linger.h"

#include "daemon/lock/core/lease/due.h"

enum {
    STALLED_MS = 50,   /* the least after which a client leaves a daemon */
    LEAVING_MS = 1000, /* how long it may take over that, after it has heard of a stall */
    LINGER_MS = 500,
};

static bool is_redis_stalled(const lease_table *table)
{
    return !epoch_is_ready(table->epoch) || table->edge->redis.silence_ms >= STALLED_MS;
}

static bool is_stalled(const lease_table *table)
{
    return is_redis_stalled(table) || epoch_stalled_ms(table->epoch) >= STALLED_MS;
}

static void linger(lease_table *table)
{
    table->linger_until_ms = table->edge->now_ms + LINGER_MS;
    edge_wake_in(table->edge, &table->linger, STALLED_MS);
}

void linger_note_stall(lock_session *session)
{
    if (session->waiting && is_stalled(session->table))
        session->may_leave_until_ms = session->table->edge->now_ms + LEAVING_MS;
}

void linger_consider(lock_session *session)
{
    linger_note_stall(session);
    if (session->table->edge->now_ms < session->may_leave_until_ms)
        linger(session->table);
}

void linger_if_stalled(lease_table *table)
{
    if (is_redis_stalled(table)) /* for the other daemons too, unlike this one's Sentinels */
        linger(table);
}

static void on_timer(void *context)
{
    lease_table *table = context;
    linger_if_stalled(table);
    if (table->edge->now_ms < table->linger_until_ms) {
        edge_wake_in(table->edge, &table->linger, STALLED_MS);
        return;
    }
    table->linger_until_ms = 0;
    lease *each = NULL;
    DL_FOREACH (table->orphans, each) {
        if (each->due)
            due_add(each);
    }
}

void linger_init(lease_table *table)
{
    table->linger = (wakeup){.ring = on_timer, .context = table};
}
