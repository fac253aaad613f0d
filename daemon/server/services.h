/* Everything that requests are passed to, started and stopped in one order. */
#pragma once

#include "daemon/cron/service.h"
#include "daemon/ledger/ledger.h"
#include "daemon/lock/service.h"

typedef struct {
    struct event_base *base;
    const settings *config;
    metrics *meters;
    redis_link *redis;
    db_pool *pool;
    lock_service *locks;
    ledger *ledger;
    cron_service *cron;
} services;

/* Fails only on unusable settings: the stores may be down. */
bool services_start(services *self, struct event_base *base, const settings *config,
                    failure *why) MUST_CHECK;
/* After every connection is closed. Answers what is outstanding, and frees everything. */
void services_stop(services *self);

/* NULL while MySQL is usable. */
const char *services_mysql_fault(const services *self);
void services_refresh_gauges(const services *self);
