#include "client/coordinator/verbs/compare_orders.h"

#include <inttypes.h>
#include <stdlib.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/base/figure.h"
#include "client/coordinator/base/store.h"
#include "client/coordinator/base/terminal.h"
#include "client/coordinator/cluster/facts.h"
#include "client/coordinator/cluster/leftovers.h"
#include "client/coordinator/compare/orders.h"
#include "client/coordinator/report/verdict.h"
#include "common/memory.h"

static const char *verdict_of(const order_result *result)
{
    return result->violated ? "violated" : "correct";
}

static grade grade_of_orders(const order_result *result)
{
    return grade_of(&(judgement){.violated = result->violated, .timed_out = result->unserved});
}

static void print_json(const order_study *found, const target *cluster)
{
    json_object *document = json_document();
    json_set_text(document, "store", store_name(cluster->store));
    json_set_number(document, "instances", found->load.instances);
    json_set_number(document, "workers", found->load.workers);
    json_set_number(document, "orders", found->load.workers * found->load.requests);
    json_object *list = json_set_list(document, "strategies");
    for (size_t i = 0; i < found->strategies.count; i++) {
        const order_result *each = &found->results[i];
        json_object *row = json_add_object(list);
        json_set_text(row, "strategy", each->strategy);
        json_set_text(row, "locking", each->locking);
        json_set_text(row, "verdict", verdict_of(each));
        json_set_text(row, "grade", grade_name(grade_of_orders(each)));
        json_set_number(row, "applied", each->applied);
        json_set_number(row, "refused", each->refused);
        json_set_number(row, "unserved", each->unserved);
        json_set_number(row, "deadlocks", each->deadlocks);
        json_set_number(row, "retries", each->retries);
        json_set_real(row, "total_ms", each->times.total_ms, 3);
        json_set_real(row, "p99_ms", each->times.p99_ms, 3);
    }
    json_set_value(document, "environment", facts_gather(cluster));
    json_print(document);
}

static void print_table(const order_study *found, sql_kind store)
{
    const workload *load = &found->load;
    char *intro = xprintf(
        "%" PRId64 " orders from %" PRId64 " workers over %" PRId64
        " instances. Each takes %" PRId64 ", %" PRId64 " and %" PRId64
        " from the same three accounts of %" PRId64 ", all or none, and "
        "they list the accounts in all six ways. %s ends a deadlock by rolling one order back, "
        "and the daemon retries that.%s",
        load->workers * load->requests, load->workers, load->instances,
        load->amount * order_share(0), load->amount * order_share(1), load->amount * order_share(2),
        load->balance, store_product(store),
        store == SQL_POSTGRES ? " It looks for one only after a wait of deadlock_timeout." : "");
    print_wrapped("", intro);
    free(intro);
    putchar('\n');
    text_table table = text_table_start(
        "STRATEGY|LOCKS|VERDICT|APPLIED|REFUSED|UNSERVED|DEADLOCKS|RETRIES|TOTAL MS|P99 MS",
        "lllrrrrrrr");
    table.compares_rows = true;
    for (size_t i = 0; i < found->strategies.count; i++) {
        const order_result *each = &found->results[i];
        const int64_t counts[] = {each->applied, each->refused, each->unserved, each->deadlocks,
                                  each->retries};
        text_table_cell(&table, "%s", each->strategy);
        text_table_cell(&table, "%s", each->locking);
        grade mark = grade_of_orders(each);
        text_table_cell(&table, "%s", paint(grade_tone(mark), grade_name(mark)).text);
        for (size_t column = 0; column < COUNT_OF(counts); column++)
            text_table_cell(&table, "%" PRId64, counts[column]);
        text_table_cell(&table, "%s", figure_format(each->times.total_ms).text);
        text_table_cell(&table, "%s", figure_format(each->times.p99_ms).text);
    }
    text_table_print(&table, stdout);
}

static bool plan(const study_request *asked, order_study *out, failure *why)
{
    *out = (order_study){.load = asked->load};
    /* Enough of the last account for half of the orders. */
    if (out->load.balance == BALANCE_UNSET)
        out->load.balance = out->load.workers * out->load.requests * out->load.amount;
    return choice_parse(asked->strategies ? asked->strategies : "all", order_strategy_name_at,
                        "strategy", &out->strategies, why) &&
           workload_check(&out->load, why);
}

int compare_orders(invocation *call, target *cluster, const study_request *asked)
{
    order_study found;
    failure why;
    if (!plan(asked, &found, &why))
        return invocation_usage_error(call, "%s", why.text);
    if (!target_open(cluster, call, NEEDS_DAEMONS | NEEDS_DATABASE))
        return call->exit_code;
    if (found.load.instances > (int64_t)cluster->servers.count)
        return invocation_usage_error(call, "--instances is more than the cluster's %zu",
                                      cluster->servers.count);
    if (found.load.instances == 0)
        found.load.instances = (int64_t)cluster->servers.count;
    leftovers_remove(cluster);
    if (!order_study_run(&found, cluster, &why))
        return target_fail(call, &why);
    if (call->json)
        print_json(&found, cluster);
    else
        print_table(&found, cluster->store);
    bool violated = false;
    for (size_t i = 0; i < found.strategies.count; i++)
        violated |= found.results[i].violated;
    return violated ? EXIT_REFUSED : EXIT_DONE;
}
