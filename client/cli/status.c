/* baton status: asks every daemon, at the same time, how it is. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "client/cli/status_partitions.h"
#include "client/cli/verbs.h"
#include "client/lib/call.h"
#include "client/lib/servers.h"
#include "common/duration.h"
#include "common/endpoint.h"
#include "common/memory.h"
#include "proto/json/health.h"

typedef struct {
    const char *server;
    baton_client *client;
    baton_call *call;
    baton_status status;
    Baton__Reply *reply;
    failure why;
} probe;

/* One name for several daemons is asked address by address. With TLS the name itself is needed. */
static void add_servers(const invocation *call, const char *item, text_list *out)
{
    address where;
    endpoint_list found = {.count = 0};
    failure why;
    bool several = !call->tls && address_parse(item, BATON_DEFAULT_PORT, &where, &why) &&
                   !address_is_local(&where) && endpoints_resolve(&where, &found, &why) &&
                   found.count > 1;
    for (size_t i = 0; several && i < found.count; i++) {
        address one = endpoint_address(&found.items[i]);
        text_list_add(out, address_format(&one).text);
    }
    if (!several)
        text_list_add(out, item);
}

static void start_probe(const invocation *call, probe *self)
{
    Baton__HealthQuery query = BATON__HEALTH_QUERY__INIT;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_HEALTH;
    request.health = &query;
    /* The library explains a failure better if it knows that the address is only its default. */
    self->status = invocation_new_client(call, call->servers ? self->server : NULL, &self->client);
    if (self->status == BATON_OK)
        self->status =
            call_start(self->client, &request, &(call_options){.impatient = true}, &self->call);
    fail(&self->why, "%s", baton_last_error());
    baton_flush(self->client);
}

static const Baton__Health *finish_probe(probe *self)
{
    if (self->call) {
        self->status = call_finish(self->call, &self->reply);
        if (self->status == BATON_OK && self->reply->body_case != BATON__REPLY__BODY_HEALTH)
            self->status = call_error(BATON_PROTOCOL, "its answer is not about its health");
        fail(&self->why, "%s", baton_last_error());
    }
    return self->status == BATON_OK ? self->reply->health : NULL;
}

static void add_json(json_object *list, const probe *self, const Baton__Health *health)
{
    json_object *row = json_add_object(list);
    json_set_text(row, "server", self->server);
    json_set_flag(row, "ready", health && health->ready);
    json_set_text(row, "error", health ? NULL : self->why.text);
    if (!health)
        return;
    json_set_text(row, "node", health->node);
    json_set_text(row, "version", health->version);
    json_set_text(row, "redis", *health->redis_fault ? health->redis_fault : "ok");
    json_set_text(row, "store", *health->store ? health->store : "mysql");
    json_set_text(row, "mysql", *health->mysql_fault ? health->mysql_fault : "ok");
    json_set_text(row, "mysql_server", *health->mysql_server ? health->mysql_server : NULL);
    json_set_number(row, "epoch", (int64_t)health->epoch);
    json_set_number(row, "recovery_ms", (int64_t)health->recovery_ms);
    json_set_number(row, "connections", (int64_t)health->connections);
    json_set_number(row, "leases", (int64_t)health->leases);
    json_set_number(row, "waiters", (int64_t)health->waiters);
    partitions_to_json(row, health);
}

static void add_states(text_table *table, const Baton__Health *health)
{
    partition_tally tally = partitions_tally(health);
    duration_text left = duration_format_roughly((int64_t)health->recovery_ms);
    if (!health->ready || health->recovery_ms == 0)
        text_table_cell(table, "%s", health->ready ? "ready" : "not ready");
    else if (tally.recovering < health->n_partitions)
        text_table_cell(table, "%zu of %zu recovering for %s", tally.recovering,
                        health->n_partitions, left.text);
    else
        text_table_cell(table, "recovering for %s", left.text);
    if (*health->redis_fault && tally.down > 0 && tally.down < health->n_partitions)
        text_table_cell(table, "%zu of %zu down", tally.down, health->n_partitions);
    else
        text_table_cell(table, "%s", *health->redis_fault ? "down" : "ok");
    text_table_cell(table, "%s", *health->mysql_fault ? "down" : "ok");
}

static void add_row(text_table *table, const probe *self, const Baton__Health *health)
{
    text_table_cell(table, "%s", self->server);
    text_table_cell(table, "%s", health ? health->node : "-");
    if (health) {
        add_states(table, health);
        text_table_cell(table, "%" PRIu64, health->leases);
        text_table_cell(table, "%" PRIu64, health->waiters);
    } else {
        text_table_cell(table, "%s", baton_status_name(self->status));
        for (int i = 0; i < 4; i++)
            text_table_cell(table, "-");
    }
}

/* The daemon's own faults name one partition at most. Each other cause is told once. */
static void explain_partitions(const probe *self, const Baton__Health *health)
{
    for (size_t i = 0; i < health->n_partitions; i++) {
        const char *fault = health->partitions[i]->fault;
        bool is_told = strstr(health->redis_fault, fault) || strstr(health->mysql_fault, fault) ||
                       strstr(health->lock_fault, fault);
        for (size_t j = 0; j < i; j++)
            is_told |= strcmp(health->partitions[j]->fault, fault) == 0;
        if (!is_told)
            complain("%s: partition %" PRIu32 ": %s", self->server, health->partitions[i]->number,
                     fault);
    }
}

/* Says what is wrong with the daemon, and returns the exit code for it. */
static int explain(const probe *self, const Baton__Health *health)
{
    if (!health) {
        complain("%s", self->why.text);
        return exit_code_for(self->status);
    }
    if (*health->redis_fault)
        complain("%s: %s", self->server, health->redis_fault);
    if (*health->mysql_fault && strcmp(health->mysql_fault, health->redis_fault) != 0)
        complain("%s: %s", self->server, health->mysql_fault);
    if (*health->lock_fault && strcmp(health->lock_fault, health->redis_fault) != 0 &&
        strcmp(health->lock_fault, health->mysql_fault) != 0)
        complain("%s: %s", self->server, health->lock_fault);
    explain_partitions(self, health);
    return health->ready ? EXIT_DONE : EXIT_UNAVAILABLE;
}

#define HEADINGS(store) "SERVER|NODE|STATE|REDIS|" store "|LEASES|WAITERS"

static int report(const invocation *call, probe *probes, size_t count)
{
    json_object *document = json_object_new_object();
    json_object *list = json_set_list(document, "daemons");
    const Baton__Health **healths = xcalloc(count, sizeof(Baton__Health *));
    bool has_postgres = false;
    for (size_t i = 0; i < count; i++) {
        healths[i] = finish_probe(&probes[i]);
        has_postgres |= healths[i] && strcmp(healths[i]->store, "postgres") == 0;
    }
    text_table table =
        text_table_start(has_postgres ? HEADINGS("POSTGRES") : HEADINGS("MYSQL"), "lllllrr");
    int exit_code = EXIT_DONE;
    for (size_t i = 0; i < count; i++) {
        const Baton__Health *health = healths[i];
        add_json(list, &probes[i], health);
        add_row(&table, &probes[i], health);
        int own_code = explain(&probes[i], health);
        exit_code = exit_code == EXIT_DONE ? own_code : exit_code;
    }
    json_set_flag(document, "ready", exit_code == EXIT_DONE);
    output_either(call->json, document, &table);
    if (!call->json)
        partitions_print(healths, count);
    free(healths);
    return exit_code;
}

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call)) /* checks the list of servers */
        return call->exit_code;
    char *list = xstrdup(call->servers ? call->servers : client_default_servers());
    text_list servers = {0};
    char *rest = NULL;
    for (char *item = strtok_r(list, ", ", &rest); item; item = strtok_r(NULL, ", ", &rest))
        add_servers(call, item, &servers);
    probe *probes = xcalloc(servers.count, sizeof *probes);
    for (size_t i = 0; i < servers.count; i++) {
        probes[i].server = servers.items[i];
        start_probe(call, &probes[i]);
    }
    int exit_code = report(call, probes, servers.count);
    for (size_t i = 0; i < servers.count; i++) {
        call_free_reply(probes[i].reply);
        baton_close(probes[i].client);
    }
    free(probes);
    text_list_free(&servers);
    free(list);
    return exit_code;
}

const verb verb_status = {
    .name = "status",
    .usage = "",
    .summary = "Show each daemon's readiness, and its view of the stores.",
    .example = "baton status",
    .run = run,
};
