#include "client/coordinator/cluster/target.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/base/store.h"
#include "client/coordinator/base/terminal.h"
#include "client/lib/call.h"
#include "common/address.h"
#include "common/memory.h"

enum { GREETING_PATIENCE_MS = 10000 };

option target_sandbox_option(target *self)
{
    return (option){.name = "sandbox",
                    .kind = OPTION_NUMBER,
                    .target = &self->wanted.nodes,
                    .value_name = "N",
                    .help = "start private stores and N daemons for the run",
                    .least = 1,
                    .most = SANDBOX_MOST_NODES};
}

option target_config_option(target *self)
{
    return (option){.name = "config",
                    .kind = OPTION_TEXT,
                    .target = &self->config_path,
                    .value_name = "FILE",
                    .help = "or use your own database, as named in this batond configuration"};
}

bool target_choose_store(sandbox_options *wanted, failure *why)
{
    const char *name = wanted->store_name ? wanted->store_name : store_name(SQL_MYSQL);
    wanted->store = strcmp(name, store_name(SQL_POSTGRES)) == 0 ? SQL_POSTGRES : SQL_MYSQL;
    if (strcmp(name, store_name(wanted->store)) != 0)
        return fail(why, "--store is 'mysql' or 'postgres', not '%s'", name);
    if (wanted->store == SQL_POSTGRES)
        return !wanted->mysql_options.count ||
               fail(why, "--mysql-option cannot go with --store postgres: use --postgres-option");
    return !wanted->postgres_options.count ||
           fail(why, "--postgres-option goes with --store postgres");
}

int target_fail(const invocation *call, const failure *why)
{
    progress_clear();
    return invocation_fail(call, EXIT_UNAVAILABLE, "%s", why->text);
}

static bool check_choice(target *self, target_needs needs, failure *why)
{
    if (!target_choose_store(&self->wanted, why))
        return false;
    self->store = self->wanted.store;
    if (self->wanted.nodes) {
        return (!self->config_path && !self->call->servers_given) ||
               fail(why, "--sandbox starts its own servers, so it cannot go with %s",
                    self->config_path ? "--config" : "--servers");
    }
    if (self->wanted.mysql_options.count || self->wanted.postgres_options.count)
        return fail(why, "--%s-option is for a sandbox: add --sandbox N", store_name(self->store));
    if (!self->config_path)
        self->config_path = getenv(SANDBOX_CONFIG_VARIABLE);
    if ((needs & NEEDS_DATABASE) && !self->config_path && self->call->servers_given)
        return fail(why, "add --config FILE, a batond configuration: the coordinator takes the "
                         "login for its own database connection from it");
    if ((needs & NEEDS_DATABASE) && !self->config_path)
        return fail(why,
                    "say where to run: --sandbox 3 for private servers, or %s--config FILE "
                    "(a batond configuration) for your own",
                    needs & NEEDS_DAEMONS ? "--servers A,B with " : "");
    return !(needs & NEEDS_DAEMONS) || self->call->servers ||
           fail(why, "say where to run: --sandbox 3 for private servers, or --servers A,B");
}

static void add_once(text_list *servers, const char *server)
{
    for (size_t i = 0; i < servers->count; i++) {
        if (strcmp(servers->items[i], server) == 0)
            return;
    }
    text_list_add(servers, server);
}

/* A name with several addresses of one family, as a scaled container service has, stands for as
 * many daemons. False if it has fewer than two. */
static bool add_each_address(text_list *servers, address place)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *first = NULL;
    if (place.is_unix || address_is_local(&place) || getaddrinfo(place.host, NULL, &hints, &first))
        return false;
    text_list found = {0};
    for (const struct addrinfo *each = first; each; each = each->ai_next) {
        if (each->ai_family == first->ai_family &&
            getnameinfo(each->ai_addr, each->ai_addrlen, place.host, sizeof place.host, NULL, 0,
                        NI_NUMERICHOST) == 0)
            add_once(&found, address_format(&place).text);
    }
    freeaddrinfo(first);
    bool several = found.count > 1;
    for (size_t i = 0; several && i < found.count; i++)
        add_once(servers, found.items[i]);
    text_list_free(&found);
    return several;
}

static bool list_servers(target *self, const char *list, failure *why)
{
    bool good = true;
    for (const char *at = list; good && *(at += strspn(at, ", ")); at += strcspn(at, ",")) {
        size_t length = strcspn(at, ",");
        while (at[length - 1] == ' ')
            length--;
        char *server = xmemdup(at, length);
        address place;
        good = address_parse(server, BATON_DEFAULT_PORT, &place, why);
        /* A certificate is checked against the name, so with TLS the name has to stay. */
        if (good && (self->call->tls || !add_each_address(&self->servers, place)))
            add_once(&self->servers, server);
        free(server);
    }
    return good && (self->servers.count > 0 || fail(why, "--servers names no daemon"));
}

/* Each worker has a connection, and the sandbox's daemons inherit the limit. */
static void allow_many_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = MAX(limit.rlim_cur, MIN(limit.rlim_max, 65536));
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bool start_sandbox(target *self, target_needs needs, failure *why)
{
    sandbox_options options = self->wanted;
    options.nodes = needs & NEEDS_DAEMONS ? options.nodes : 0;
    options.ttl_ms = options.ttl_ms ? options.ttl_ms : SANDBOX_TTL_MS;
    self->sandbox = sandbox_start(&options, why);
    if (!self->sandbox)
        return false;
    self->config_path = self->sandbox->config_path;
    self->call->servers = self->sandbox->servers;
    self->call->token = NULL;
    self->call->tls_ca = NULL;
    self->call->tls = false;
    return true;
}

static int open_database(target *self)
{
    failure why;
    self->has_settings = settings_load(self->config_path, &self->settings, &why);
    if (!self->has_settings)
        return invocation_fail(self->call, EXIT_BAD_CONFIG, "%s", why.text);
    self->store = self->settings.sql.kind;
    if (self->wanted.store_name && self->wanted.store != self->store)
        return invocation_usage_error(self->call,
                                      "--store is %s, but %s is for %s; leave --store out, or "
                                      "use --sandbox N for private servers",
                                      self->wanted.store_name, self->config_path,
                                      store_product(self->store));
    self->database = db_connect(&self->settings.sql, 0, &why);
    return self->database ? EXIT_DONE : target_fail(self->call, &why);
}

static bool ask_daemons(target *self, sql_kind *store, failure *why)
{
    baton_client *client = NULL;
    if (!target_connect(self, 0, true, &client, why))
        return false;
    Baton__HealthQuery body = BATON__HEALTH_QUERY__INIT;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_HEALTH;
    request.health = &body;
    Baton__Reply *reply = NULL;
    call_options options = {.timeout_ms = GREETING_PATIENCE_MS};
    bool answered = call_run(client, &request, &options, &reply) == BATON_OK ||
                    fail(why, "%s", baton_last_error());
    bool has_health = answered && reply->body_case == BATON__REPLY__BODY_HEALTH;
    const char *name = has_health ? reply->health->store : "";
    self->has_old_daemons = !*name;
    *store = strcmp(name, store_name(SQL_POSTGRES)) == 0 ? SQL_POSTGRES : SQL_MYSQL;
    call_free_reply(reply);
    baton_close(client);
    return answered;
}

static int check_daemons(target *self)
{
    failure why;
    sql_kind used = SQL_MYSQL;
    if (!ask_daemons(self, &used, &why))
        return target_fail(self->call, &why);
    if (self->wanted.store_name && self->wanted.store != used)
        return invocation_usage_error(self->call,
                                      "--store is %s, but the daemons use %s; leave --store out, "
                                      "or use --sandbox N for private servers",
                                      self->wanted.store_name, store_product(used));
    if (self->database && self->store != used)
        return invocation_fail(self->call, EXIT_UNAVAILABLE,
                               "%s is for %s, but the daemons use %s; --config must name the "
                               "database that the daemons use",
                               self->config_path, store_product(self->store), store_product(used));
    self->store = used;
    return EXIT_DONE;
}

static int open_all(target *self, target_needs needs)
{
    failure why;
    if (!check_choice(self, needs, &why))
        return invocation_usage_error(self->call, "%s", why.text);
    allow_many_descriptors();
    if (self->wanted.nodes && !start_sandbox(self, needs, &why))
        return target_fail(self->call, &why);
    if ((needs & NEEDS_DAEMONS) && !list_servers(self, self->call->servers, &why))
        return invocation_usage_error(self->call, "%s", why.text);
    int exit_code = needs & NEEDS_DATABASE ? open_database(self) : EXIT_DONE;
    bool has_own_daemons = (needs & NEEDS_DAEMONS) && !self->sandbox;
    return exit_code == EXIT_DONE && has_own_daemons ? check_daemons(self) : exit_code;
}

bool target_open(target *self, invocation *call, target_needs needs)
{
    self->call = call;
    call->exit_code = open_all(self, needs);
    if (call->exit_code == EXIT_DONE)
        self->owner = owner_claim(self->database);
    return call->exit_code == EXIT_DONE;
}

void target_close(target *self)
{
    db_close(self->database);
    if (self->has_settings)
        settings_free(&self->settings);
    text_list_free(&self->servers);
    sandbox_stop(self->sandbox);
    text_list_free(&self->wanted.mysql_options);
    text_list_free(&self->wanted.postgres_options);
    *self = (target){0};
}

bool target_connect(const target *self, size_t instance, bool may_move, baton_client **out,
                    failure *why)
{
    buffer list = {0};
    for (size_t i = 0; i < (may_move ? self->servers.count : 1); i++) {
        buffer_printf(&list, "%s%s", i ? "," : "",
                      self->servers.items[(instance + i) % self->servers.count]);
    }
    baton_status status = invocation_new_client(self->call, buffer_text(&list), out);
    buffer_free(&list);
    return status == BATON_OK || fail(why, "%s", baton_last_error());
}

void target_quit_if_interrupted(target *self)
{
    if (!interrupted())
        return;
    if (!self->sandbox) {
        progress_show("Waiting for the jobs in flight, to clean up. Ctrl-C again skips that.");
        return;
    }
    progress_clear();
    sandbox_stop(self->sandbox);
    self->sandbox = NULL;
    interrupt_deliver();
}
