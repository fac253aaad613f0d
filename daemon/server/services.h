/* Everything that requests are passed to, started and stopped in one order. */
#pragma once

#include "daemon/cron/service.h"
#include "daemon/ledger/ledger.h"
#include "daemon/lock/service.h"
#include "daemon/roll/service.h"
#include "daemon/store/certificates.h"
#include "daemon/store/sql/probe.h"

typedef struct {
    struct event_base *base;
    const settings *config;
    metrics *meters;
    redis_links *redis;
    db_route *route;
    db_pool *pool;
    db_probe *probe;
    lock_service *locks;
    ledger *ledger;
    cron_service *cron;
    roll_service *roll;
    certificate_ends files; /* as of the start or the last reload */
    int64_t started_ms;
} services;

/* Fails only on unusable settings: the stores may be down. */
bool services_start(services *self, struct event_base *base, const settings *config,
                    failure *why) MUST_CHECK;
/* After every connection is closed. Answers what is outstanding, and frees everything. */
void services_stop(services *self);

/* Takes the stores' TLS files anew, and tries MySQL at once. Changes nothing if it fails. */
bool services_reload(services *self, const settings *next, failure *why) MUST_CHECK;

/* Each is NULL while a write would succeed. They are valid until the loop's next turn. */
typedef struct {
    const char *redis;
    const char *mysql;
    const char *locks; /* why none can be served; then one of the stores has a fault too */
} services_faults;

services_faults services_find_faults(const services *self);
void services_refresh_gauges(const services *self);
/* Those of the settings, and those that the stores have shown. */
certificate_ends services_certificates(const services *self);
