#include "daemon/server/services.h"

#include "common/clock.h"
#include "daemon/store/tls.h"
#include "proto/frame.h"

static void show_lock(void *locks, const char *name, lock_answer *answer, void *request)
{
    lock_show((lock_onlooker){lock_service_own_session(locks),
                              clock_now_ms() + REQUEST_DEFAULT_TIMEOUT_MS, answer, request},
              name, 0);
}

bool services_start(services *self, struct event_base *base, const settings *config, failure *why)
{
    if (!db_is_built_for(&config->sql, why) ||
        (config->sql.tls.cert && !store_tls_check(&config->sql.tls, why)))
        return false;
    *self = (services){.base = base, .config = config, .redis = redis_links_new(base, config, why)};
    if (!self->redis)
        return false;
    self->meters = metrics_new();
    self->route = db_route_new(&config->sql);
    self->pool = db_pool_new(base, self->route, (size_t)config->sql.pool, "ledger");
    self->probe = db_probe_new(base, self->pool, self->route);
    self->locks = lock_service_new(base, config, self->redis, self->route, self->meters);
    self->ledger = ledger_new(base, config, self->pool, self->redis, self->locks, self->meters);
    self->cron = cron_service_new(base, config, self->route, self->meters,
                                  (cron_lookout){show_lock, self->locks});
    self->roll = roll_service_new(base, &config->redis, redis_links_at(self->redis, 0),
                                  cron_service_pool(self->cron));
    self->files = certificates_read(config);
    self->started_ms = clock_now_ms();
    lock_service_guard_pool(self->locks, self->pool);
    lock_service_guard_pool(self->locks, cron_service_pool(self->cron));
    return true;
}

void services_stop(services *self)
{
    db_route_stop(self->route);
    ledger_stop(self->ledger);
    cron_service_stop(self->cron);
    db_pool_free(self->pool);
    db_probe_free(self->probe);
    redis_links_stop(self->redis);
    roll_service_free(self->roll);
    lock_service_stop(self->locks);
    cron_service_free(self->cron);
    ledger_free(self->ledger);
    lock_service_free(self->locks);
    db_route_free(self->route);
    redis_links_free(self->redis);
    metrics_free(self->meters);
}

bool services_reload(services *self, const settings *next, failure *why)
{
    certificate_ends ends = certificates_read(next);
    if (!certificates_are_current(&ends, &self->files, clock_wall_us() / 1000000, why))
        return false;
    /* Turning TLS on or off takes a restart, as does another database. */
    const sql_settings *sql = &self->config->sql;
    bool is_alike = next->sql.tls.on == sql->tls.on && next->sql.kind == sql->kind;
    tls_copy *files = tls_copy_new(is_alike ? &next->sql.tls : &sql->tls, why);
    if (!files || (next->redis.tls.on == self->config->redis.tls.on &&
                   !redis_links_reload(self->redis, &next->redis.tls, why))) {
        tls_copy_free(files);
        return false;
    }
    db_route_reload(self->route, files);
    db_probe_reload(self->probe);
    self->files = ends;
    return true;
}

static const char *mysql_fault(const services *self)
{
    const db_pool *pool = db_pool_is_up(self->pool) ? cron_service_pool(self->cron) : self->pool;
    if (!db_pool_is_up(pool))
        return db_pool_fault(pool);
    const char *refusal = db_probe_fault(self->probe);
    return refusal ? refusal : lock_service_commit_fault(self->locks);
}

services_faults services_find_faults(const services *self)
{
    lock_health locks = lock_service_health(self->locks);
    services_faults found = {lock_service_write_fault(self->locks), mysql_fault(self), locks.fault};
    if (locks.fault && !locks.is_database_at_fault)
        found.redis = locks.fault;
    else if (!found.mysql)
        found.mysql = locks.fault;
    return found;
}

void services_refresh_gauges(const services *self)
{
    lock_service_refresh_gauges(self->locks);
    ledger_refresh_gauges(self->ledger);
    services_faults faults = services_find_faults(self);
    metrics_set(self->meters, METRIC_REDIS_UP, faults.redis == NULL);
    metrics_set(self->meters, METRIC_MYSQL_UP, faults.mysql == NULL);
}

certificate_ends services_certificates(const services *self)
{
    certificate_ends all = self->files;
    certificates_add(&all, "redis", redis_links_certificate_end(self->redis));
    certificates_add(&all, sql_group(&self->config->sql), db_probe_certificate_end(self->probe));
    return all;
}
