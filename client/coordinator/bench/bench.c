#include "client/coordinator/bench/bench.h"

#include <inttypes.h>
#include <stdlib.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/base/crew.h"
#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/base/statistics.h"
#include "client/coordinator/base/store.h"
#include "client/coordinator/base/terminal.h"
#include "client/coordinator/cluster/scratch.h"
#include "common/clock.h"
#include "common/memory.h"

enum { MOST_CLIENTS = 10000, MOST_NAMES = 1000000, MOST_PIPELINE = 512, BENCH_TTL_MS = 30000 };

bool bench_continues(const bench *self)
{
    return clock_now_us() < self->until_us && !self->failed && !interrupted();
}

void bench_count(bench *self, bench_client *me, int64_t started_us)
{
    histogram_add(&self->latencies, clock_now_us() - started_us);
    me->operations++;
}

bool bench_accept(bench *self, baton_status status)
{
    if (status != BATON_OK && !atomic_exchange(&self->failed, true))
        fail(&self->first_failure, "an operation failed (%s): %s", baton_status_name(status),
             baton_last_error());
    return status == BATON_OK;
}

static bool prepare(void *context, size_t index, failure *why)
{
    bench *self = context;
    bench_client *me = &self->clients[index];
    me->index = index;
    return target_connect(&self->cluster, index, false, &me->client, why) &&
           client_warm_up(me->client, why);
}

static void work(void *context, size_t index)
{
    bench *self = context;
    self->kind->drive(self, &self->clients[index]);
}

static bool measure(bench *self, double *seconds, failure *why)
{
    crew_plan plan = {(size_t)self->client_count, self, prepare, work, NULL};
    crew *clients = crew_start(&plan, why);
    if (!clients)
        return false;
    int64_t started_us = clock_now_us();
    self->until_us = started_us + self->duration_ms * 1000;
    crew_release(clients, 0);
    for (int64_t shown = -1; !crew_is_idle(clients);) {
        target_quit_if_interrupted(&self->cluster);
        int64_t left = MAX(self->until_us - clock_now_us() + 999999, 0) / 1000000;
        if (left != shown)
            progress_show("Measuring: %" PRId64 " s to go", shown = left);
    }
    *seconds = (double)(clock_now_us() - started_us) / 1e6;
    crew_finish(clients);
    progress_clear();
    return interrupt_check(why) && (!self->failed || fail(why, "%s", self->first_failure.text));
}

static json_object *figures_of(const bench *self, double seconds, bool verified)
{
    double *shares = xcalloc((size_t)self->client_count, sizeof *shares);
    int64_t operations = 0;
    for (int64_t i = 0; i < self->client_count; i++) {
        shares[i] = (double)self->clients[i].operations;
        operations += self->clients[i].operations;
    }
    json_object *figures = json_object_new_object();
    json_set_text(figures, "store", store_name(self->cluster.store));
    json_set_number(figures, "instances", (int64_t)self->cluster.servers.count);
    json_set_number(figures, "clients", self->client_count);
    json_set_number(figures, "names", self->names);
    json_set_number(figures, "pipeline", self->pipeline);
    json_set_real(figures, "seconds", seconds, 3);
    json_set_number(figures, "operations", operations);
    json_set_real(figures, "ops_per_s", (double)operations / seconds, 1);
    json_set_real(figures, "p50_ms", (double)histogram_percentile_us(&self->latencies, 50) / 1000,
                  3);
    json_set_real(figures, "p99_ms", (double)histogram_percentile_us(&self->latencies, 99) / 1000,
                  3);
    json_set_real(figures, "max_ms", (double)self->latencies.longest_us / 1000, 3);
    json_set_real(figures, "fairness", fairness_of(shares, (size_t)self->client_count), 4);
    json_set_text(figures, "checked", self->kind->promise);
    json_set_text(figures, "verdict", verified ? "correct" : "violated");
    free(shares);
    return figures;
}

static void print_figures(json_object *figures)
{
    text_table table = {.alignment = "lw"};
    struct json_object_iterator end = json_object_iter_end(figures);
    for (struct json_object_iterator at = json_object_iter_begin(figures);
         !json_object_iter_equal(&at, &end); json_object_iter_next(&at)) {
        text_table_cell(&table, "%s", json_object_iter_peek_name(&at));
        text_table_cell(&table, "%s", json_object_get_string(json_object_iter_peek_value(&at)));
    }
    text_table_print(&table, stdout);
    json_object_put(figures);
}

static int run_and_report(bench *self, const invocation *call)
{
    failure why;
    double seconds = 0;
    if (!self->kind->set_up(self, &why) || !measure(self, &seconds, &why))
        return target_fail(call, &why);
    bool verified = self->kind->verify(self, &why);
    if (self->failed)
        return target_fail(call, &self->first_failure);
    (call->json ? json_print : print_figures)(figures_of(self, seconds, verified));
    if (!verified)
        complain("%s", why.text);
    return verified ? EXIT_DONE : EXIT_REFUSED;
}

static int run(bench *self, invocation *call)
{
    if (self->duration_ms == 0)
        return invocation_usage_error(call, "--duration must be more than 0");
    self->cluster.wanted.ttl_ms = BENCH_TTL_MS; /* as in production, so renewals cost the same */
    if (!target_open(&self->cluster, call, NEEDS_DAEMONS))
        return call->exit_code;
    self->clients = xcalloc((size_t)self->client_count, sizeof *self->clients);
    int exit_code = run_and_report(self, call);
    for (int64_t i = 0; i < self->client_count; i++)
        baton_close(self->clients[i].client);
    free(self->clients);
    self->kind->tear_down(self);
    return exit_code;
}

int bench_main(invocation *call, const bench_kind *kind, void *state, const option own[static 2])
{
    bench self = {.kind = kind,
                  .state = state,
                  .client_count = 100,
                  .names = 1,
                  .pipeline = 1,
                  .duration_ms = 5000};
    const option options[] = {
        target_sandbox_option(&self.cluster),
        {"clients", 0, OPTION_NUMBER, &self.client_count, "N",
         "each with a thread and a connection (100)", 1, MOST_CLIENTS},
        {"names", 0, OPTION_NUMBER, &self.names, "N", "locks or accounts to spread them over (1)",
         1, MOST_NAMES},
        {"pipeline", 0, OPTION_NUMBER, &self.pipeline, "N",
         "operations in flight for each client (1)", 1, MOST_PIPELINE},
        {"duration", 0, OPTION_DURATION, &self.duration_ms, "D", "how long to measure (5s)", 0, 0},
        TARGET_STORE_OPTIONS(&self.cluster.wanted),
        own[0],
        own[1],
        {0},
    };
    int exit_code = invocation_parse(call, options) ? run(&self, call) : call->exit_code;
    target_close(&self.cluster);
    return exit_code;
}
