#include "client/cli/init/settings.h"

#include <stdlib.h>
#include <string.h>

#include "client/cli/init/host.h"
#include "client/cli/init/secrets.h"
#include "client/cli/init/template.h"
#include "common/memory.h"

static bool has_ipv6(const text_list *hosts)
{
    for (size_t i = 0; i < hosts->count; i++) {
        if (strchr(hosts->items[i], ':'))
            return true;
    }
    return false;
}

/* Not on IPv6 unasked: batond refuses an address that its host lacks. */
static void write_ports(const cluster_plan *plan, const char *host, buffer *out)
{
    bool ipv6 = strchr(host, ':') || has_ipv6(&plan->aliases);
    for (int i = 0; i < 2; i++) {
        int port = i == 0 ? PORT_WIRE : PORT_API;
        buffer_printf(out, "%s = [ \"0.0.0.0:%d\"", i == 0 ? "listen" : "api", port);
        if (ipv6)
            buffer_printf(out, ", \"[::]:%d\"", port);
        buffer_puts(out, " ];\n");
    }
    buffer_printf(out, "http = \"%s:%d\";\n", strchr(host, ':') ? "[::]" : "0.0.0.0", PORT_METRICS);
    buffer_puts(out, "tls = { cert = \"/etc/baton/cert.pem\"; key = \"/etc/baton/key.pem\"; };");
}

static void write_store(const cluster_plan *plan, int store, buffer *out)
{
    const store_plan *self = &plan->stores[store];
    buffer_printf(out, "host = \"%s\"; port = %d;", self->where.host, self->where.port);
    if (self->kind != STORE_PLAIN)
        buffer_puts(out, " tls = true;");
    if (self->kind == STORE_NEW)
        buffer_puts(out, " tls_ca = \"/etc/baton/ca.pem\";");
    if (self->kind == STORE_OWN_CA)
        buffer_printf(out, " tls_ca = \"/etc/baton/%s-ca.pem\";", plan_store_name(store));
}

void settings_write_daemon(const cluster_plan *plan, const char *host, buffer *out)
{
    buffer ports = {0};
    buffer redis = {0};
    buffer mysql = {0};
    write_ports(plan, host, &ports);
    write_store(plan, REDIS, &redis);
    write_store(plan, MYSQL, &mysql);
    const char *const values[] = {"ports", buffer_text(&ports), "redis", buffer_text(&redis),
                                  "mysql", buffer_text(&mysql), NULL};
    template_fill("batond.conf", values, out);
    buffer_free(&mysql);
    buffer_free(&redis);
    buffer_free(&ports);
}

void settings_write_client(const cluster_plan *plan, const char *first, buffer *out)
{
    const text_list *hosts = &plan->hosts;
    size_t start = 0;
    while (start < hosts->count && strcmp(hosts->items[start], first) != 0)
        start++;
    buffer servers = {0};
    buffer_puts(&servers, "servers = [");
    for (size_t i = 0; i < hosts->count; i++)
        buffer_printf(&servers, "%s \"%s\"", i > 0 ? "," : "",
                      host_with_port(hosts->items[(start + i) % hosts->count], PORT_WIRE).text);
    buffer_puts(&servers, " ];\ntls_ca = \"/etc/baton/ca.pem\";");
    template_fill("client.conf", (const char *const[]){"servers", buffer_text(&servers), NULL},
                  out);
    buffer_free(&servers);
}

void settings_write_redis(const cluster_plan *plan, const file_set *secrets, buffer *out)
{
    char *port = xprintf("%d", plan->stores[REDIS].where.port);
    char *password = secret_text(secrets, RELOAD_SECRET);
    template_fill("redis.conf",
                  (const char *const[]){"port", port, "reload_password", password, NULL}, out);
    secrets_write_acl(secrets, out);
    free(password);
    free(port);
}

void settings_write_mariadb(const cluster_plan *plan, buffer *out)
{
    char *port = xprintf("%d", plan->stores[MYSQL].where.port);
    template_fill("mariadb.cnf", (const char *const[]){"port", port, NULL}, out);
    free(port);
}
