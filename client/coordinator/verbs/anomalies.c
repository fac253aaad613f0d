/* baton anomalies: what this database server lets through at each isolation level. */
#include <stdlib.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/anomalies/show.h"
#include "client/coordinator/base/choice.h"
#include "client/coordinator/base/store.h"
#include "client/coordinator/base/terminal.h"
#include "client/coordinator/cluster/facts.h"
#include "client/coordinator/cluster/leftovers.h"
#include "client/coordinator/verbs/verbs.h"
#include "common/memory.h"

static const char *experiment_name(size_t index)
{
    return catalogue[index].name;
}

static size_t plan(const choice *chosen, sql_kind store, finding *findings)
{
    size_t count = 0;
    for (size_t i = 0; i < chosen->count; i++) {
        const experiment *each = &catalogue[chosen->indexes[i]];
        if (each->needs_postgres && store != SQL_POSTGRES)
            continue;
        for (size_t level = 0; level < (each->at_each_level ? LEVEL_COUNT : 1); level++) {
            findings[count].experiment = each;
            findings[count++].level = each->at_each_level ? &isolation_levels[level] : NULL;
        }
    }
    return count;
}

static void print_json(const target *cluster, const finding *findings, size_t count, bool verbose)
{
    json_object *document = json_object_new_object();
    json_set_text(document, "store", store_name(cluster->store));
    json_object *results = json_set_list(document, "results");
    for (size_t i = 0; i < count; i++)
        finding_add_json(&findings[i], verbose, results);
    json_object_object_add(document, "environment", facts_gather(cluster));
    json_print(document);
}

static void print_text(const target *cluster, const finding *findings, size_t count, bool verbose)
{
    printf("Server: %s%s\n", cluster->store == SQL_POSTGRES ? "PostgreSQL " : "",
           db_server_version(cluster->database));
    for (size_t i = 0; verbose && i < count; i++)
        finding_print_timeline(&findings[i]);
    findings_print_tables(findings, count);
    if (!verbose)
        puts("\nTo watch one step by step, add: --verbose --only NAME");
}

static int report(const target *cluster, const finding *findings, size_t count, bool verbose)
{
    progress_clear();
    (cluster->call->json ? print_json : print_text)(cluster, findings, count, verbose);
    int exit_code = EXIT_DONE;
    for (const finding *each = findings; each < findings + count; each++) {
        if (each->error) {
            complain("%s could not be run on this server: %s", each->experiment->name, each->error);
            exit_code = EXIT_UNAVAILABLE;
        }
    }
    return exit_code;
}

static int investigate(invocation *call, target *cluster, const char *only, bool verbose)
{
    choice chosen;
    failure why;
    if (!choice_parse(only, experiment_name, "experiment", &chosen, &why))
        return invocation_usage_error(call, "%s", why.text);
    if (!target_open(cluster, call, NEEDS_DATABASE))
        return call->exit_code;
    if (db_is_pooled(cluster->database))
        return invocation_fail(call, EXIT_UNAVAILABLE,
                               "the experiments need sessions of their own, and %s leads to a "
                               "pooler; name PostgreSQL itself there",
                               cluster->config_path);
    if (chosen.count == 1 && catalogue[chosen.indexes[0]].needs_postgres &&
        cluster->store != SQL_POSTGRES)
        return invocation_usage_error(call, "%s is an experiment on PostgreSQL, and this is MySQL",
                                      experiment_name(chosen.indexes[0]));
    leftovers_remove(cluster);
    finding *findings = xcalloc(chosen.count * LEVEL_COUNT, sizeof *findings);
    size_t count = plan(&chosen, cluster->store, findings);
    bool played = true;
    for (size_t i = 0; played && i < count; i++) {
        progress_show("[%zu/%zu] %s", i + 1, count, findings[i].experiment->name);
        played = runner_play(cluster, &findings[i], &why);
    }
    int exit_code = played ? report(cluster, findings, count, verbose) : target_fail(call, &why);
    for (size_t i = 0; i < count; i++)
        finding_free(&findings[i]);
    free(findings);
    return exit_code;
}

static int run(invocation *call)
{
    target cluster = {0};
    const char *only = "all";
    bool verbose = false;
    const option options[] = {
        target_sandbox_option(&cluster),
        target_config_option(&cluster),
        TARGET_STORE_OPTIONS(&cluster.wanted),
        {"only", 0, OPTION_TEXT, &only, "A,B", "run these experiments only", 0, 0},
        {"verbose", 'v', OPTION_FLAG, &verbose, NULL, "print each as a timeline", 0, 0},
        {0},
    };
    int exit_code = invocation_parse(call, options) ? investigate(call, &cluster, only, verbose)
                                                    : call->exit_code;
    target_close(&cluster);
    return exit_code;
}

const verb anomalies_verb = {
    .name = "anomalies",
    .usage = "(--sandbox N | --config FILE)",
    .summary = "Show which anomalies and deadlocks each isolation level lets through.",
    .example = "baton anomalies --sandbox 1 --only lost-update --verbose\n"
               "baton anomalies --sandbox 1 --store postgres",
    .run = run,
};
