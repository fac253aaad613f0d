#include "daemon/ledger/ledger.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/engine/batcher.h"
#include "daemon/ledger/engine/gate.h"
#include "daemon/ledger/expiry.h"
#include "daemon/ledger/strategy/write_behind.h"
#include "daemon/ledger/submit/detached.h"

struct ledger {
    engine core;
    expiry *expiry;
    detached *detached;
};

ledger *ledger_new(struct event_base *base, const settings *config, db_pool *pool,
                   redis_links *redis, lock_service *locks, metrics *meters)
{
    ledger *self = xcalloc(1, sizeof *self);
    engine *core = &self->core;
    *core = (engine){.base = base,
                     .config = config,
                     .pool = pool,
                     .redis = redis,
                     .locks = locks,
                     .meters = meters};
    core->batcher = batcher_new(core);
    core->write_behind = write_behind_new(core);
    self->expiry = expiry_new(core);
    self->detached = detached_new(core);
    return self;
}

engine *ledger_engine(ledger *self)
{
    return &self->core;
}

void ledger_wake_detached(ledger *self)
{
    detached_wake(self->detached);
}

void ledger_stop(ledger *self)
{
    self->core.stopping = true;
}

void ledger_refresh_gauges(ledger *self)
{
    db_pool_usage usage = db_pool_get_usage(self->core.pool);
    metrics_set(self->core.meters, METRIC_POOL_SIZE, (int64_t)usage.threads);
    metrics_set(self->core.meters, METRIC_POOL_BUSY, (int64_t)usage.busy);
    metrics_set(self->core.meters, METRIC_POOL_QUEUED, (int64_t)usage.queued);

    int64_t now_us = clock_now_us();
    int64_t oldest_us = 0;
    for (const bundle *each = self->core.bundles; each; each = each->next_live) {
        int64_t since_us = each->get_lock_since_us;
        if (since_us)
            oldest_us = MAX(oldest_us, now_us - since_us);
    }
    metrics_set(self->core.meters, METRIC_OLDEST_GET_LOCK_US, oldest_us);
}

void ledger_free(ledger *self)
{
    if (!self)
        return;
    self->core.stopping = true;
    self->core.pool = NULL;
    batcher_free(self->core.batcher);
    gates_free(&self->core);
    while (self->core.bundles)
        bundle_fail(self->core.bundles, BATON__STATUS__STATUS_UNAVAILABLE,
                    "the daemon is stopping");
    detached_free(self->detached);
    expiry_free(self->expiry);
    write_behind_free(self->core.write_behind);
    free(self);
}
