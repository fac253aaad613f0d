#include "daemon/server/portrait.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "daemon/roll/card.h"
#include "proto/copy.h"

Baton__Health portrait_health(const server *self, address_text *mysql_server)
{
    const services *all = self->services;
    lock_health locks = lock_service_health(all->locks);
    services_faults faults = services_find_faults(all);
    *mysql_server = db_route_server(all->route);
    Baton__Health health = BATON__HEALTH__INIT;
    health.node = all->config->node;
    health.version = BATON_BUILD_VERSION;
    health.ready = server_is_ready(self);
    health.redis_fault = (char *)faults.redis;
    health.mysql_fault = (char *)faults.mysql;
    health.lock_fault = (char *)faults.locks;
    health.mysql_server = mysql_server->text;
    health.store = (char *)sql_group(&all->config->sql);
    health.epoch = locks.epoch;
    health.recovery_ms = (uint64_t)locks.recovery_ms;
    health.connections = self->connection_count;
    health.leases = locks.leases;
    health.waiters = locks.waiters;
    health.partitions = lock_service_partitions(all->locks, &health.n_partitions);
    return health;
}

static Baton__Card *write_card(const void *context)
{
    const server *self = context;
    const services *all = self->services;
    address_text mysql_server;
    address_text redis_server = redis_link_server(redis_links_at(all->redis, 0));
    Baton__Health health = portrait_health(self, &mysql_server);
    certificate_ends certificates = services_certificates(all);
    const certificate_end *first = certificates_first(&certificates);
    Baton__Card card = BATON__CARD__INIT;
    card.health = &health;
    card.redis_server = redis_server.text;
    card.mysql_database = all->config->sql.database;
    card.lease_ttl_ms = (uint64_t)all->config->lease_ttl_ms;
    card.uptime_ms = (uint64_t)(clock_now_ms() - all->started_ms);
    card.unix_ms = clock_wall_us() / 1000;
    card.certificate_unix_s = first ? first->unix_s : 0;
    card.certificate = first ? (char *)first->use : "";
    card.sentinels = card_sentinels(&all->config->redis);
    card.tokens = card_tokens(self->access);
    Baton__Card *copy = (Baton__Card *)message_copy(&card.base);
    free(card.sentinels);
    return copy;
}

void portrait_introduce(const server *self)
{
    roll_service_introduce(self->services->roll, write_card, self);
}

void portrait_render(const server *self, buffer *out)
{
    static const char expiry[] = "baton_certificate_expiry_timestamp_seconds";
    buffer_puts(out, "# HELP baton_build_info 1, with the daemon's version as a label.\n"
                     "# TYPE baton_build_info gauge\n"
                     "baton_build_info{version=\"" BATON_BUILD_VERSION "\"} 1\n");
    buffer_printf(out, "# HELP %s When a certificate in use ends.\n# TYPE %s gauge\n", expiry,
                  expiry);
    certificate_ends all = services_certificates(self->services);
    for (size_t i = 0; i < all.count; i++)
        buffer_printf(out, "%s{certificate=\"%s\"} %" PRId64 "\n", expiry, all.items[i].use,
                      all.items[i].unix_s);
}
