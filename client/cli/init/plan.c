#include "client/cli/init/plan.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/init/host.h"
#include "common/config/file.h"
#include "common/memory.h"

static const char *const kind_names[] = {"new", "plain", "system-ca", "own-ca"};

const char *plan_store_name(int store)
{
    return store == REDIS ? "redis" : "mysql";
}

bool plan_lists(const text_list *hosts, const char *host)
{
    for (size_t i = 0; i < hosts->count; i++) {
        if (strcmp(hosts->items[i], host) == 0)
            return true;
    }
    return false;
}

bool plan_add_hosts(text_list *hosts, const char *list, failure *why)
{
    char *copy = xstrdup(list);
    bool good = true;
    for (char *rest = copy; good && rest;) {
        const char *item = strsep(&rest, ",");
        address parsed;
        if (!*item)
            good = fail(why, "'%s' has an empty name; write hosts as A,B,C", list);
        else if (!host_parse(item, 0, &parsed, why))
            good = false;
        else if (plan_lists(hosts, parsed.host))
            good = fail(why, "'%s' is listed already; name each host once", item);
        else
            text_list_add(hosts, parsed.host);
    }
    free(copy);
    return good;
}

bool plan_set_store(cluster_plan *self, int store, const char *where, store_kind kind, failure *why)
{
    self->stores[store].kind = kind;
    return host_parse(where, store == REDIS ? 6379 : 3306, &self->stores[store].where, why);
}

static bool check_reach(const cluster_plan *self, const char *host, failure *why)
{
    return !host_is_loopback(host) || self->hosts.count == 1 ||
           fail(why,
                "'%s' means a different machine on each of the %zu hosts; give a name or an "
                "address that all of them can reach",
                host, self->hosts.count);
}

static bool check_store(const cluster_plan *self, int store, failure *why)
{
    const address *where = &self->stores[store].where;
    bool beside_daemon = plan_lists(&self->hosts, where->host);
    if (beside_daemon && where->port >= PORT_WIRE && where->port <= PORT_API)
        return fail(why, "batond needs port %d on %s; give %s another", where->port, where->host,
                    plan_store_name(store));
    if (self->stores[store].kind != STORE_NEW)
        return check_reach(self, where->host, why);
    if (where->port < 1024)
        return fail(why, "%s does not run as root, so it needs a port from 1024 up, not %d",
                    plan_store_name(store), where->port);
    if (host_is_loopback(where->host) && !beside_daemon)
        return fail(why, "'%s' does not say which host is to run %s; give that host's name",
                    where->host, plan_store_name(store));
    return check_reach(self, where->host, why);
}

bool plan_check(const cluster_plan *self, failure *why)
{
    if (self->hosts.count == 0)
        return fail(why, "no host is named; a cluster needs at least one");
    for (size_t i = 0; i < self->hosts.count; i++) {
        if (!check_reach(self, self->hosts.items[i], why))
            return false;
    }
    address_text redis = address_format(&self->stores[REDIS].where);
    if (strcmp(redis.text, address_format(&self->stores[MYSQL].where).text) == 0)
        return fail(why, "Redis and MySQL cannot both be at %s; give each its own port",
                    redis.text);
    return check_store(self, REDIS, why) && check_store(self, MYSQL, why);
}

bool plan_sets_up(const cluster_plan *self, int store, const char *host)
{
    return self->stores[store].kind == STORE_NEW &&
           strcmp(self->stores[store].where.host, host) == 0;
}

static void add_once(text_list *hosts, const char *host)
{
    if (!plan_lists(hosts, host))
        text_list_add(hosts, host);
}

text_list plan_visits(const cluster_plan *self)
{
    text_list visits = {0};
    for (int with_daemon = 0; with_daemon <= 1; with_daemon++) {
        for (int store = 0; store < STORE_COUNT; store++) {
            const char *host = self->stores[store].where.host;
            if (plan_sets_up(self, store, host) && plan_lists(&self->hosts, host) == with_daemon)
                add_once(&visits, host);
        }
    }
    for (size_t i = 0; i < self->hosts.count; i++)
        add_once(&visits, self->hosts.items[i]);
    return visits;
}

static void write_list(const char *name, const text_list *list, buffer *out)
{
    buffer_printf(out, "%s = [", name);
    for (size_t i = 0; i < list->count; i++)
        buffer_printf(out, "%s \"%s\"", i > 0 ? "," : "", list->items[i]);
    buffer_puts(out, " ];\n");
}

void plan_write(const cluster_plan *self, buffer *out)
{
    buffer_printf(out, "# baton init makes the next edition from this.\nid = \"%s\";\n", self->id);
    write_list("hosts", &self->hosts, out);
    if (self->aliases.count > 0)
        write_list("aliases", &self->aliases, out);
    for (int store = 0; store < STORE_COUNT; store++)
        buffer_printf(out, "%s = { address = \"%s\"; kind = \"%s\"; };\n", plan_store_name(store),
                      address_format(&self->stores[store].where).text,
                      kind_names[self->stores[store].kind]);
}

typedef struct {
    char *id;
    text_list hosts;
    text_list aliases;
    char *addresses[STORE_COUNT];
    char *kinds[STORE_COUNT];
} plan_text;

static const setting plan_table[] = {
    {"id", SETTING_TEXT, offsetof(plan_text, id), NULL, 0, 0},
    {"hosts", SETTING_LIST, offsetof(plan_text, hosts), NULL, 0, 0},
    {"aliases", SETTING_LIST, offsetof(plan_text, aliases), NULL, 0, 0},
    {"redis.address", SETTING_TEXT, offsetof(plan_text, addresses[REDIS]), NULL, 0, 0},
    {"redis.kind", SETTING_TEXT, offsetof(plan_text, kinds[REDIS]), NULL, 0, 0},
    {"mysql.address", SETTING_TEXT, offsetof(plan_text, addresses[MYSQL]), NULL, 0, 0},
    {"mysql.kind", SETTING_TEXT, offsetof(plan_text, kinds[MYSQL]), NULL, 0, 0},
    {0},
};

static bool take_hosts(const text_list *found, text_list *hosts, failure *why)
{
    for (size_t i = 0; i < found->count; i++) {
        if (!plan_add_hosts(hosts, found->items[i], why))
            return false;
    }
    return true;
}

static bool take_store(const plan_text *found, int store, cluster_plan *out, failure *why)
{
    for (size_t kind = 0; kind < COUNT_OF(kind_names); kind++) {
        if (found->addresses[store] && found->kinds[store] &&
            strcmp(found->kinds[store], kind_names[kind]) == 0)
            return plan_set_store(out, store, found->addresses[store], (store_kind)kind, why);
    }
    return fail(why, "'%s' needs an address, and the kind new, plain, system-ca or own-ca",
                plan_store_name(store));
}

static bool take_plan(const plan_text *found, cluster_plan *out, failure *why)
{
    size_t length = sizeof out->id - 1;
    if (!found->id || strspn(found->id, "0123456789abcdef") != length || found->id[length])
        return fail(why, "'id' is not as baton init wrote it; restore the file");
    memcpy(out->id, found->id, sizeof out->id);
    return take_hosts(&found->hosts, &out->hosts, why) &&
           take_hosts(&found->aliases, &out->aliases, why) && take_store(found, REDIS, out, why) &&
           take_store(found, MYSQL, out, why) && plan_check(out, why);
}

bool plan_read(const char *path, cluster_plan *out, failure *why)
{
    config_t file;
    if (!file_read_settings(path, &file, why))
        return false;
    plan_text found = {0};
    bool good = table_apply_group(plan_table, config_root_setting(&file), path, &found, why) &&
                (take_plan(&found, out, why) || fail(why, "%s: %s", path, why->text));
    table_free(plan_table, &found);
    config_destroy(&file);
    return good;
}

void plan_free(cluster_plan *self)
{
    text_list_free(&self->hosts);
    text_list_free(&self->aliases);
}
