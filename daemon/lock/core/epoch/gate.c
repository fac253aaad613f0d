#include "daemon/lock/core/epoch/gate.h"

static uint64_t bit_of(const standing *now)
{
    return UINT64_C(1) << now->self.partition;
}

static void tell_other_partitions(lock_edge *edge, const standing *now)
{
    uint64_t own = bit_of(now);
    uint64_t seen = now->self.redis_up ? own : 0;
    edge->uncompared = (edge->uncompared & ~own) | (now->has_compared ? 0 : seen);
    edge->opposed = (edge->opposed & ~own) | (now->has_rival || standing_is_barred(now) ? seen : 0);
    edge->has_compared_any |= now->has_compared;
}

/* The ledger needs no Redis, so without one the database goes unquestioned. */
void gate_set(lock_edge *edge, const standing *now)
{
    tell_other_partitions(edge, now);
    database_gate gate = DATABASE_OPEN;
    failure why = {""};
    if (now->finding == EPOCH_OTHER_DATABASE) {
        gate = DATABASE_BARRED;
        why = now->disagreement;
    } else if (!edge->has_compared_any &&
               (now->self.redis_up || edge->now_ms - now->started_ms < STORE_PATIENCE_MS)) {
        gate = DATABASE_HELD;
        why = now->fault;
        if (!now->has_failed)
            fail(&why, "%s has yet to be compared with Redis", sql_product(&edge->config->sql));
    }
    edge->out.set_gate(edge->out.driver, now->self.partition, gate, why.text);
}

bool gate_holds_back(const standing *now, uint64_t partitions)
{
    return now->self.epoch == 0 && (partitions & ~bit_of(now));
}
