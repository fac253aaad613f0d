#include "daemon/ledger/service.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/random.h"
#include "daemon/ledger/batcher.h"
#include "daemon/ledger/detached.h"
#include "daemon/ledger/expiry.h"
#include "daemon/ledger/gate.h"
#include "daemon/ledger/write_behind.h"

ledger *ledger_new(struct event_base *base, const settings *config, db_pool *pool,
                   redis_link *redis, lock_service *locks, metrics *meters)
{
    ledger *self = xcalloc(1, sizeof *self);
    *self = (ledger){.base = base,
                     .config = config,
                     .pool = pool,
                     .redis = redis,
                     .locks = locks,
                     .meters = meters};
    self->batcher = batcher_new(self);
    self->write_behind = write_behind_new(self);
    self->expiry = expiry_new(self);
    self->detached = detached_new(self);
    return self;
}

void ledger_stop(ledger *self)
{
    self->stopping = true;
}

void ledger_refresh_gauges(ledger *self)
{
    db_pool_usage usage = db_pool_get_usage(self->pool);
    metrics_set(self->meters, METRIC_POOL_SIZE, (int64_t)usage.threads);
    metrics_set(self->meters, METRIC_POOL_BUSY, (int64_t)usage.busy);
    metrics_set(self->meters, METRIC_POOL_QUEUED, (int64_t)usage.queued);

    int64_t now_us = clock_now_us();
    int64_t oldest_us = 0;
    for (const job *each = self->jobs; each; each = each->next_live) {
        int64_t since_us = each->get_lock_since_us;
        if (since_us)
            oldest_us = MAX(oldest_us, now_us - since_us);
    }
    metrics_set(self->meters, METRIC_OLDEST_GET_LOCK_US, oldest_us);
}

void ledger_free(ledger *self)
{
    if (!self)
        return;
    self->stopping = true;
    self->pool = NULL;
    batcher_free(self->batcher);
    gates_free(self);
    while (self->jobs)
        job_fail(self->jobs, BATON__STATUS__STATUS_UNAVAILABLE, "the daemon is stopping");
    detached_free(self->detached);
    expiry_free(self->expiry);
    write_behind_free(self->write_behind);
    free(self);
}

bool ledger_take_permit(ledger *self, bool stuck)
{
    size_t permits = (size_t)self->config->mysql.pool * 3 / 4;
    if (self->waiters >= (stuck ? permits / 2 : permits))
        return false;
    self->waiters++;
    return true;
}

void ledger_return_permit(ledger *self)
{
    self->waiters--;
}

int64_t ledger_backoff_us(unsigned failures)
{
    enum { FIRST_US = 500, DOUBLINGS = 8 };
    return (int64_t)random_below((uint64_t)FIRST_US << MIN(failures, (unsigned)DOUBLINGS));
}

struct event *ledger_new_timer(ledger *self, event_callback_fn fired, void *context)
{
    struct event *timer = evtimer_new(self->base, fired, context);
    if (!timer)
        out_of_memory();
    return timer;
}

void timer_set_us(struct event *timer, int64_t delay_us)
{
    delay_us = MAX(delay_us, 0);
    struct timeval delay = {delay_us / 1000000, delay_us % 1000000};
    evtimer_add(timer, &delay);
}
