#include "client/coordinator/compare/study.h"

#include <stdlib.h>
#include <string.h>

#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/base/terminal.h"
#include "client/coordinator/cluster/facts.h"
#include "client/coordinator/compare/fault.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "client/coordinator/compare/proof.h"
#include "client/coordinator/compare/trial_run.h"
#include "common/clock.h"
#include "common/memory.h"

enum { MOST_AIMS = 4, WARM_WORKERS_AN_INSTANCE = 16 };

static int64_t served(const judgement *verdict)
{
    return verdict->applied + verdict->refused;
}

static bool is_worse(const outcome *a, const outcome *b)
{
    if (a->verdict.violated != b->verdict.violated)
        return a->verdict.violated;
    if (a->verdict.lost_updates != b->verdict.lost_updates)
        return a->verdict.lost_updates > b->verdict.lost_updates;
    return judgement_unserved(&a->verdict) > judgement_unserved(&b->verdict);
}

static void add_outcome(cell *self, trial *run, judgement verdict)
{
    outcome *next = &self->runs[self->run_count++];
    *next = (outcome){
        .verdict = verdict,
        .times = timing_of(&run->events),
        .proof = proof_of(&run->events, &verdict),
        .error = run->has_error ? xstrdup(run->first_error.text) : NULL,
        .fault_landed = run->events.fault.landed,
    };
    if (self->run_count == 1 || is_worse(next, &self->runs[self->worst])) {
        self->worst = self->run_count - 1;
        timeline_free(&self->picture);
        self->picture = timeline_of(&run->events);
    }
}

/* On a busy host a fault can come too late for the window. That run is not what was asked for, so
 * it is done again with a wider one; but a violation always counts. */
static bool run_cell(cell *self, target *cluster, failure *why)
{
    int64_t window_ms = MAX(FAULT_WINDOW_MS, self->condition->load.think_ms);
    for (int aims = 0; aims < MOST_AIMS; aims++, window_ms *= 2) {
        trial run = {.cluster = cluster,
                     .strategy = self->strategy,
                     .load = self->condition->load,
                     .fault = self->condition->fault,
                     .window_ms = window_ms};
        bool good = trial_run(&run, why);
        judgement verdict = good ? checker_judge(&run.events) : (judgement){0};
        if (good && !verdict.violated && verdict.failed && !served(&verdict))
            good = fail(why, "no job was served: %s", run.first_error.text);
        bool counts = good && (!run.fault || run.events.fault.landed || verdict.violated);
        if (counts)
            add_outcome(self, &run, verdict);
        history_free(&run.events);
        if (counts || !good)
            return good || fail(why, "%s: %s", self->strategy->name, why->text);
    }
    return fail(why, "this host is too busy to land a fault between a job's read and its write");
}

/* Opens the daemons' database connections, which the first strategy would otherwise pay for. */
static bool warm_up(target *cluster, failure *why)
{
    trial run = {.cluster = cluster, .strategy = &strategies[1], .load = WORKLOAD_DEFAULTS};
    run.load.instances = (int64_t)cluster->servers.count;
    run.load.workers = run.load.instances * WARM_WORKERS_AN_INSTANCE;
    run.load.accounts = WARM_WORKERS_AN_INSTANCE;
    bool good = trial_run(&run, why);
    history_free(&run.events);
    return good;
}

static void show_progress(const study *self, const cell *next, size_t done, size_t total)
{
    const condition *under = next->condition;
    buffer label = {0};
    if (under->fault)
        buffer_printf(&label, " under %s", fault_infos[under->fault].name);
    else if (self->sweep)
        buffer_printf(&label, ", %s: %lld", self->sweep, (long long)under->point);
    if (self->is_enough)
        progress_show("[round %zu of at most %lld] %s", next->run_count + 1,
                      (long long)self->repeat, next->strategy->name);
    else
        progress_show("[%zu/%zu] %s%s", done + 1, total, next->strategy->name, buffer_text(&label));
    buffer_free(&label);
}

bool study_run(study *self, target *cluster, failure *why)
{
    size_t width = self->condition_count;
    size_t count = self->strategies.count * width;
    self->facts = facts_gather(cluster);
    self->store = cluster->store;
    self->mysql_cluster = db_cluster_name(cluster->database);
    self->cells = xcalloc(count, sizeof *self->cells);
    for (size_t i = 0; i < count; i++) {
        self->cells[i] = (cell){.strategy = &strategies[self->strategies.indexes[i / width]],
                                .condition = &self->conditions[i % width],
                                .runs = xcalloc((size_t)self->repeat, sizeof(outcome))};
    }
    progress_show("Warming up");
    bool good = warm_up(cluster, why);
    /* Round by round, with the strategies side by side, so that a noisy minute hurts all alike. */
    int64_t started_ms = clock_now_ms();
    for (size_t i = 0; good && i < count * (size_t)self->repeat; i++) {
        size_t strategy = i % self->strategies.count;
        cell *next = &self->cells[strategy * width + i / self->strategies.count % width];
        show_progress(self, next, i, count * (size_t)self->repeat);
        good = interrupt_check(why) && run_cell(next, cluster, why);
        if (good && self->is_enough && (i + 1) % count == 0 &&
            self->is_enough(self, clock_now_ms() - started_ms))
            self->repeat = (int64_t)next->run_count;
    }
    progress_clear();
    return good;
}

void study_free(study *self)
{
    for (size_t i = 0; self->cells && i < self->strategies.count * self->condition_count; i++) {
        cell *each = &self->cells[i];
        for (size_t run = 0; run < each->run_count; run++) {
            text_list_free(&each->runs[run].proof);
            free(each->runs[run].error);
        }
        free(each->runs);
        timeline_free(&each->picture);
    }
    free(self->cells);
    json_object_put(self->facts);
}

const cell *study_cell(const study *self, size_t strategy, size_t condition_index)
{
    return &self->cells[strategy * self->condition_count + condition_index];
}

const cell *study_cell_named(const study *self, const char *name, size_t condition_index)
{
    for (size_t i = 0; i < self->strategies.count; i++) {
        if (strcmp(study_cell(self, i, condition_index)->strategy->name, name) == 0)
            return study_cell(self, i, condition_index);
    }
    return NULL;
}

bool study_has_faults(const study *self)
{
    return self->conditions[0].fault != FAULT_NONE;
}

bool study_expects_correct(const study *self, const strategy_info *strategy)
{
    return strategy->for_real_accounts && !(self->mysql_cluster && strategy->needs_one_server);
}

static void take_figures(const outcome *run, double figures[static 6])
{
    const judgement *verdict = &run->verdict;
    int64_t attempts = served(verdict) + judgement_unserved(verdict) + verdict->retries;
    figures[0] = run->times.total_ms;
    figures[1] = run->times.p50_ms;
    figures[2] = run->times.p99_ms;
    figures[3] = run->times.stall_ms;
    figures[4] = (double)served(verdict) * 1000 / MAX(run->times.total_ms, 0.001);
    figures[5] = (double)attempts / (double)MAX(served(verdict), 1);
}

summary summary_of(const cell *cells, size_t count)
{
    summary out = {.cell = cells, .worst = &cells->runs[cells->worst]};
    spread *spreads[] = {&out.total_ms, &out.p50_ms,     &out.p99_ms,
                         &out.stall_ms, &out.per_second, &out.attempts_per_success};
    double columns[COUNT_OF(spreads)][MOST_CONDITIONS * MOST_REPEATS];
    for (const cell *each = cells; each < cells + count; each++) {
        if (is_worse(&each->runs[each->worst], out.worst)) {
            out.cell = each;
            out.worst = &each->runs[each->worst];
        }
        for (const outcome *run = each->runs; run < each->runs + each->run_count; run++) {
            double figures[COUNT_OF(spreads)];
            take_figures(run, figures);
            for (size_t i = 0; i < COUNT_OF(spreads); i++)
                columns[i][out.runs] = figures[i];
            out.runs++;
            out.violated_runs += run->verdict.violated;
            out.faults += each->condition->fault != FAULT_NONE;
        }
    }
    for (size_t i = 0; i < COUNT_OF(spreads); i++)
        *spreads[i] = spread_of(columns[i], (size_t)out.runs);
    return out;
}

summary study_summary(const study *self, size_t strategy)
{
    return summary_of(study_cell(self, strategy, 0), self->condition_count);
}

int64_t summary_unserved(const summary *self)
{
    return judgement_unserved(&self->worst->verdict);
}
