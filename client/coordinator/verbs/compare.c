/* baton compare: the same deductions under each locking strategy. */
#include "client/coordinator/report/publish.h"
#include "client/coordinator/report/words.h"
#include "client/coordinator/verbs/compare_orders.h"
#include "client/coordinator/verbs/conduct.h"
#include "client/coordinator/verbs/verbs.h"

static int run_orders(invocation *call, target *cluster, const study_request *asked,
                      bool wants_page)
{
    bool is_plain = !wants_page && !asked->faults && !asked->sweep && !asked->points &&
                    !asked->repeat && asked->load.accounts == 1;
    int exit_code = is_plain
                        ? compare_orders(call, cluster, asked)
                        : invocation_usage_error(call, "--orders goes with none of --accounts, "
                                                       "--repeat, --fault, --sweep and --html");
    target_close(cluster);
    return exit_code;
}

static int run(invocation *call)
{
    target cluster = {0};
    study_request asked = {.load = WORKLOAD_DEFAULTS};
    asked.load.balance = BALANCE_UNSET;
    const char *html_path = NULL;
    bool orders = false;
    const option options[] = {
        target_sandbox_option(&cluster),
        target_config_option(&cluster),
        {"strategies", 0, OPTION_TEXT, &asked.strategies, "A,B",
         "which to compare (all; in a sweep, those for real accounts)", 0, 0},
        WORKLOAD_OPTIONS(asked.load),
        {"balance", 0, OPTION_NUMBER, &asked.load.balance, "N",
         "of each account (100; in a sweep, enough for all)", 0, MOST_MONEY},
        {"amount", 0, OPTION_NUMBER, &asked.load.amount, "N", "of each deduction (1)", 1,
         MOST_MONEY},
        {"repeat", 0, OPTION_NUMBER, &asked.repeat, "N", "runs of each strategy (1; in a sweep, 3)",
         1, MOST_REPEATS},
        {"fault", 0, OPTION_TEXT, &asked.faults, "F",
         "pause, kill, redis-restart, mysql-disconnect or all", 0, 0},
        {"sweep", 0, OPTION_TEXT, &asked.sweep, "WHAT", "vary workers, instances or accounts", 0,
         0},
        {"points", 0, OPTION_TEXT, &asked.points, "A,B", "the values to sweep over", 0, 0},
        {"orders", 0, OPTION_FLAG, &orders, NULL,
         "instead: orders on three accounts, locked as listed and in id order", 0, 0},
        publish_html_option(&html_path),
        TARGET_STORE_OPTIONS(&cluster.wanted),
        {0},
    };
    study results = {0};
    bool parsed = invocation_parse(call, options);
    if (parsed && orders)
        return run_orders(call, &cluster, &asked, html_path != NULL);
    bool done = parsed && conduct_study(call, &cluster, &asked, html_path, &results);
    target_close(&cluster);
    int exit_code = call->exit_code;
    if (done) {
        verdict found = verdict_of_study(&results);
        text_list remarks = words_remarks(&results);
        report whole = {.results = &results, .verdict = &found, .reasons = &remarks};
        exit_code = publish(call, &whole, html_path, NULL);
        text_list_free(&remarks);
        verdict_free(&found);
    }
    study_free(&results);
    return exit_code;
}

const verb compare_verb = {
    .name = "compare",
    .usage = "(--sandbox N | --servers A,B --config FILE)",
    .summary = "Race workers under each locking strategy, and see which stay correct.",
    .example = "baton compare --sandbox 3 --html report.html\n"
               "baton compare --sandbox 3 --store postgres\n"
               "baton compare --sandbox 3 --fault pause --strategies redis,redis-unfenced",
    .run = run,
};
