#include "daemon/server/services.h"

#include "common/clock.h"
#include "proto/frame.h"

static void show_lock(void *locks, const char *name, lock_answer *answer, void *request)
{
    lock_show((lock_onlooker){lock_service_own_session(locks),
                              clock_now_ms() + REQUEST_DEFAULT_TIMEOUT_MS, answer, request},
              name, 0);
}

bool services_start(services *self, struct event_base *base, const settings *config, failure *why)
{
    *self = (services){.base = base, .config = config, .redis = redis_link_new(base, config, why)};
    if (!self->redis)
        return false;
    self->meters = metrics_new();
    self->pool = db_pool_new(base, &config->mysql, (size_t)config->mysql.pool, "ledger");
    self->locks = lock_service_new(base, config, self->redis, self->meters);
    self->ledger = ledger_new(base, config, self->pool, self->redis, self->locks, self->meters);
    self->cron =
        cron_service_new(base, config, self->meters, (cron_lookout){show_lock, self->locks});
    lock_service_guard_pool(self->locks, self->pool);
    lock_service_guard_pool(self->locks, cron_service_pool(self->cron));
    return true;
}

void services_stop(services *self)
{
    ledger_stop(self->ledger);
    cron_service_stop(self->cron);
    db_pool_free(self->pool);
    redis_link_stop(self->redis);
    lock_service_stop(self->locks);
    cron_service_free(self->cron);
    ledger_free(self->ledger);
    lock_service_free(self->locks);
    redis_link_free(self->redis);
    metrics_free(self->meters);
}

const char *services_mysql_fault(const services *self)
{
    const db_pool *pool = db_pool_is_up(self->pool) ? cron_service_pool(self->cron) : self->pool;
    return db_pool_is_up(pool) ? NULL : db_pool_fault(pool);
}

void services_refresh_gauges(const services *self)
{
    lock_service_refresh_gauges(self->locks);
    ledger_refresh_gauges(self->ledger);
    metrics_set(self->meters, METRIC_MYSQL_UP, services_mysql_fault(self) == NULL);
}
