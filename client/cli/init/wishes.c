#include "client/cli/init/wishes.h"

#include <stdlib.h>
#include <string.h>

#include "client/cli/init/authority.h"
#include "client/cli/init/host.h"

bool wishes_change_a_cluster(const wishes *self)
{
    return self->renew || self->added.count > 0;
}

static bool describes_a_cluster(const wishes *self)
{
    bool any = self->hosts.count > 0 || self->aliases.count > 0 || self->stores_at;
    for (const store_wish *each = self->stores; each < self->stores + STORE_COUNT; each++)
        any = any || each->new_at || each->existing_at || each->tls;
    return any;
}

/* Every verb takes these, and here they would look as if they had shaped the cluster. */
static bool refuse_client_options(const invocation *call, failure *why)
{
    static const char *const names[] = {"--servers", "--token-file", "--tls-ca", "--tls"};
    for (char **word = call->arguments; *word; word++) {
        for (size_t i = 0; i < COUNT_OF(names); i++) {
            size_t length = strlen(names[i]);
            if (strcspn(*word, "=") == length && strncmp(*word, names[i], length) == 0)
                return fail(why, "init talks to no daemon, so %s means nothing to it", names[i]);
        }
    }
    return true;
}

static bool check(const invocation *call, const wishes *self, failure *why)
{
    if (self->local)
        return (call->word_count == 0 && !describes_a_cluster(self) &&
                !wishes_change_a_cluster(self) && !self->package && !self->days) ||
               fail(why, "--local takes no folder and no other option");
    if (call->word_count == 0 || !*call->words[0])
        return fail(why, "name a folder for the cluster's files, or use --local for this host");
    if (wishes_change_a_cluster(self))
        return !describes_a_cluster(self) ||
               fail(why, "--add-host and --renew take the hosts and the stores from the folder; "
                         "leave out the options that name them");
    return self->hosts.count > 0 || fail(why, "name the daemons' hosts with --hosts A,B,C");
}

bool wishes_parse(invocation *call, wishes *out)
{
    store_wish *redis = &out->stores[REDIS];
    store_wish *mysql = &out->stores[MYSQL];
    const option options[] = {
        {"hosts", 0, OPTION_LIST, &out->hosts, "A,B,C", "the daemons' names or addresses", 0, 0},
        {"stores", 0, OPTION_TEXT, &out->stores_at, "HOST", "set up Redis and MariaDB there", 0, 0},
        {"redis", 0, OPTION_TEXT, &redis->new_at, "HOST[:PORT]", "set up Redis there", 0, 0},
        {"mysql", 0, OPTION_TEXT, &mysql->new_at, "HOST[:PORT]", "set up MariaDB there", 0, 0},
        {"existing-redis", 0, OPTION_TEXT, &redis->existing_at, "ADDR",
         "use the Redis at HOST[:PORT] as it is", 0, 0},
        {"existing-mysql", 0, OPTION_TEXT, &mysql->existing_at, "ADDR",
         "use the MySQL at HOST[:PORT] as it is", 0, 0},
        {"redis-tls", 0, OPTION_TEXT, &redis->tls, "HOW",
         "for that Redis: off, system, or its authority's file", 0, 0},
        {"mysql-tls", 0, OPTION_TEXT, &mysql->tls, "HOW", "the same for that MySQL", 0, 0},
        {"alias", 0, OPTION_LIST, &out->aliases, "A,B",
         "further names for every daemon's certificate", 0, 0},
        {"package", 0, OPTION_TEXT, &out->package, "FILE",
         "the .deb to install on hosts that lack baton", 0, 0},
        {"days", 0, OPTION_NUMBER, &out->days, "N", "how long new certificates last (365)", 1,
         AUTHORITY_DAYS},
        {"add-host", 0, OPTION_LIST, &out->added, "A,B", "add daemons to the cluster in DIR", 0, 0},
        {"renew", 0, OPTION_FLAG, &out->renew, NULL, "make new certificates for it", 0, 0},
        {"local", 0, OPTION_FLAG, &out->local, NULL, "set up this host alone, now, without DIR", 0,
         0},
        {0},
    };
    /* This host's client settings play no part, and their token may be unreadable or missing. */
    setenv("BATON_CONFIG", "/dev/null", 1);
    unsetenv("BATON_TOKEN_FILE");
    if (!invocation_parse(call, options))
        return false;
    failure why;
    if (refuse_client_options(call, &why) && check(call, out, &why))
        return true;
    call->exit_code = invocation_usage_error(call, "%s", why.text);
    return false;
}

static bool add_lists(const char *option_name, const text_list *lists, text_list *hosts,
                      failure *why)
{
    for (size_t i = 0; i < lists->count; i++) {
        if (!plan_add_hosts(hosts, lists->items[i], why))
            return fail(why, "--%s: %s", option_name, why->text);
    }
    return true;
}

static store_kind kind_for(const char *tls)
{
    return !tls                         ? STORE_NEW
           : strcmp(tls, "off") == 0    ? STORE_PLAIN
           : strcmp(tls, "system") == 0 ? STORE_SYSTEM_CA
                                        : STORE_OWN_CA;
}

static bool plan_store(const wishes *self, int store, cluster_plan *out, failure *why)
{
    const store_wish *wish = &self->stores[store];
    const char *name = plan_store_name(store);
    if (!!self->stores_at + !!wish->new_at + !!wish->existing_at != 1)
        return fail(why,
                    "say once where %s is: --stores HOST or --%s HOST to have it set up, or "
                    "--existing-%s HOST for one that you run",
                    name, name, name);
    if (!wish->existing_at != !wish->tls)
        return fail(why,
                    "--existing-%s and --%s-tls go together; the second is off, system, or the "
                    "file of that server's authority",
                    name, name);
    const char *where = self->stores_at ? self->stores_at
                        : wish->new_at  ? wish->new_at
                                        : wish->existing_at;
    return plan_set_store(out, store, where, kind_for(wish->tls), why);
}

bool wishes_make_plan(const wishes *self, cluster_plan *out, failure *why)
{
    address both;
    if (self->stores_at && !host_parse(self->stores_at, 0, &both, why))
        return fail(why, "--stores: %s", why->text);
    return add_lists("hosts", &self->hosts, &out->hosts, why) &&
           add_lists("alias", &self->aliases, &out->aliases, why) &&
           plan_store(self, REDIS, out, why) && plan_store(self, MYSQL, out, why) &&
           plan_check(out, why);
}

bool wishes_extend_plan(const wishes *self, cluster_plan *plan, text_list *added, failure *why)
{
    return add_lists("add-host", &self->added, added, why) &&
           add_lists("add-host", added, &plan->hosts, why) && plan_check(plan, why);
}

void wishes_free(wishes *self)
{
    text_list_free(&self->hosts);
    text_list_free(&self->aliases);
    text_list_free(&self->added);
}
