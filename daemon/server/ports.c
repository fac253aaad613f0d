#include "daemon/server/ports.h"

#include <openssl/ssl.h>
#include <sys/resource.h>

#include "daemon/observe/log.h"
#include "daemon/server/http/roster.h"

enum {
    /* For Redis, Sentinels, DNS and files. Each MySQL connection takes two more. */
    RESERVED_DESCRIPTORS = 48,
    /* Its two connections, a third at a reload, and its share of the database's. */
    PARTITION_DESCRIPTORS = 4,
    /* One for each node of a Redis Cluster, whose number is not known yet. */
    NODE_DESCRIPTORS = 128,
};

bool port_certificates_load(const settings *config, bool has_api, port_certificates *out,
                            failure *why)
{
    *out = (port_certificates){0};
    if (!config->tls_cert)
        return true;
    out->wire = tls_server_context(config->tls_cert, config->tls_key, why);
    if (out->wire && has_api)
        out->api = api_certificate_load(config->tls_cert, config->tls_key, why);
    if (out->wire && (out->api || !has_api))
        return true;
    port_certificates_free(out);
    return false;
}

void port_certificates_free(port_certificates *self)
{
    SSL_CTX_free(self->wire);
    api_certificate_drop(self->api);
    *self = (port_certificates){0};
}

/* For each port that serves requests. Clients must never take the descriptors that reconnecting to
 * the stores needs, nor those of the other port. */
static size_t affordable_connections(const settings *config)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max}) == 0)
        files.rlim_cur = files.rlim_max;
    bool has_api = config->api.count > 0;
    int64_t for_cluster = redis_is_cluster(&config->redis)
                              ? NODE_DESCRIPTORS + PARTITION_DESCRIPTORS * config->redis.partitions
                              : 0;
    int64_t reserved = RESERVED_DESCRIPTORS + for_cluster + WIRE_MOST_REFUSED +
                       2 * (config->sql.pool + 2) + (config->http ? HTTP_MOST_CONNECTIONS : 0) +
                       (has_api ? API_SPARE_DESCRIPTORS : 0);
    int64_t left = MAX(((int64_t)MIN(files.rlim_cur, INT32_MAX) - reserved) / (has_api ? 2 : 1), 4);
    if (left < config->limits.connections)
        log_event(
            LEVEL_WARNING, "few_descriptors",
            "the limit on open files leaves room for %d connections, fewer than limits.connections",
            (int)left);
    return (size_t)MIN(left, config->limits.connections);
}

bool ports_start(ports *self, server *owner, port_certificates certificates, failure *why)
{
    const settings *config = owner->services->config;
    size_t limit = affordable_connections(config);
    *self = (ports){0};
    bool good = wire_port_start(&self->wire, owner, limit, certificates.wire, why);
    if (good && config->api.count > 0) {
        self->api = api_port_start(owner, limit, certificates.api, why);
        good = self->api != NULL;
    } else {
        api_certificate_drop(certificates.api);
    }
    if (good && config->http)
        self->status = http_status_start(owner, why);
    return good && (self->status || !config->http);
}

void ports_reload(ports *self, port_certificates certificates)
{
    wire_port_reload(&self->wire, certificates.wire);
    if (self->api)
        api_port_reload(self->api, certificates.api);
}

void ports_drain(ports *self)
{
    wire_port_drain(&self->wire);
    if (self->api)
        api_port_drain(self->api);
}

bool ports_have_clients(const ports *self)
{
    return self->wire.connections.open || (self->api && api_port_connections(self->api) > 0);
}

void ports_stop(ports *self)
{
    http_status_stop(self->status);
    wire_port_stop(&self->wire);
    api_port_stop(self->api);
}
