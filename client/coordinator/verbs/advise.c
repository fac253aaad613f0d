/* baton advise: measures the safe strategies on a workload, and recommends one. */
#include <string.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/compare/advice.h"
#include "client/coordinator/report/publish.h"
#include "client/coordinator/verbs/conduct.h"
#include "client/coordinator/verbs/verbs.h"

static json_object *advice_to_json(const advice *given, bool is_row)
{
    json_object *members = json_object_new_object();
    json_object *chosen = json_object_new_object();
    json_set_text(chosen, "strategy", given->best ? given->best->name : NULL);
    json_set_text(chosen, "resource", is_row ? "row" : "other");
    json_set_value(members, "recommendation", chosen);
    json_set_text(members, "basis", given->basis);
    json_object *tied = json_set_list(members, "tied");
    for (size_t i = 0; i < given->tied.count; i++)
        json_add_text(tied, given->tied.cells[i]->strategy->name);
    json_set_text(members, "for_still_balance",
                  given->best_holding ? given->best_holding->name : NULL);
    return members;
}

static int recommend(const invocation *call, const study *results, bool is_row,
                     const char *html_path)
{
    advice given = advice_of(results, is_row);
    json_object *members = advice_to_json(&given, is_row);
    verdict said = {.headline = given.headline};
    report whole = {.results = results, .verdict = &said, .reasons = &given.reasons};
    int exit_code = publish(call, &whole, html_path, members);
    json_object_put(members);
    advice_free(&given);
    return given.best ? exit_code : EXIT_REFUSED;
}

static int advise(invocation *call, target *cluster, study_request *asked, const char *resource,
                  const char *html_path)
{
    bool is_row = strcmp(resource, "row") == 0;
    if (!is_row && strcmp(resource, "other") != 0)
        return invocation_usage_error(call,
                                      "--resource is 'row' for a row in the database, or 'other' "
                                      "for anything else, such as a file or a remote service");
    asked->usual_strategies = advice_candidates(is_row);
    /* For another resource speed does not decide, so there is nothing to wait for. */
    if (!asked->repeat && is_row)
        asked->is_enough = advice_is_enough;
    if (!asked->repeat)
        asked->repeat = is_row ? ADVICE_MOST_ROUNDS : ADVICE_USUAL_ROUNDS;
    study results = {0};
    int exit_code = conduct_study(call, cluster, asked, html_path, &results)
                        ? recommend(call, &results, is_row, html_path)
                        : call->exit_code;
    study_free(&results);
    return exit_code;
}

static int run(invocation *call)
{
    target cluster = {0};
    study_request asked = {.load = WORKLOAD_DEFAULTS};
    const char *resource = "row";
    const char *html_path = NULL;
    const option options[] = {
        target_sandbox_option(&cluster),
        target_config_option(&cluster),
        WORKLOAD_OPTIONS(asked.load),
        {"resource", 0, OPTION_TEXT, &resource, "row|other",
         "whether the lock guards a row in the database (row)", 0, 0},
        {"repeat", 0, OPTION_NUMBER, &asked.repeat, "N",
         "runs of each strategy (until the result is steady)", 1, MOST_REPEATS},
        publish_html_option(&html_path),
        TARGET_STORE_OPTIONS(&cluster.wanted),
        {0},
    };
    int exit_code = invocation_parse(call, options)
                        ? advise(call, &cluster, &asked, resource, html_path)
                        : call->exit_code;
    target_close(&cluster);
    return exit_code;
}

const verb advise_verb = {
    .name = "advise",
    .usage = "(--sandbox N | --servers A,B --config FILE)",
    .summary = "Measure the safe strategies on your workload, and recommend one.",
    .example = "baton advise --sandbox 3 --workers 50 --accounts 10 --think 2ms",
    .run = run,
};
