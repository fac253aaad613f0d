/* Many trials: each strategy under each condition, several times over. */
#pragma once

#include <json-c/json.h>

#include "client/coordinator/base/choice.h"
#include "client/coordinator/base/statistics.h"
#include "client/coordinator/cluster/target.h"
#include "client/coordinator/compare/checker.h"
#include "client/coordinator/compare/strategies.h"
#include "client/coordinator/compare/timeline.h"
#include "client/coordinator/compare/timing.h"
#include "client/coordinator/compare/workload.h"

enum { MOST_CONDITIONS = 12, MOST_REPEATS = 100 };

typedef struct {
    workload load;
    fault_kind fault;
    int64_t point; /* of a sweep */
} condition;

typedef struct {
    judgement verdict;
    timing times;
    text_list proof;
    char *error; /* of the first job that failed, or NULL */
    bool fault_landed;
} outcome;

/* One strategy under one condition. */
typedef struct {
    const strategy_info *strategy;
    const condition *condition;
    outcome *runs;
    size_t run_count;
    size_t worst;     /* among the runs */
    timeline picture; /* of that run */
} cell;

typedef struct study study;

/* Asked after each round, in which every cell has run once more. */
typedef bool study_judge(const study *so_far, int64_t elapsed_ms);

struct study {
    /* Set by the caller. */
    choice strategies;
    condition conditions[MOST_CONDITIONS];
    size_t condition_count;
    const char *sweep;      /* what the conditions vary, as in "workers"; or NULL */
    int64_t repeat;         /* study_run lowers it to the rounds that `is_enough` allowed */
    study_judge *is_enough; /* or NULL */

    /* Set by study_run. */
    cell *cells;
    json_object *facts;
    sql_kind store;
    const char *mysql_cluster; /* its kind, or NULL */
};

bool study_run(study *self, target *cluster, failure *why) MUST_CHECK;
void study_free(study *self);

/* A strategy's cells are adjacent. */
const cell *study_cell(const study *self, size_t strategy, size_t condition_index);
/* NULL if the study lacks that strategy. */
const cell *study_cell_named(const study *self, const char *name, size_t condition_index);
bool study_has_faults(const study *self);
/* Whether a violation of this strategy, on these stores, is a fault of baton's. */
bool study_expects_correct(const study *self, const strategy_info *strategy);

/* Counts come from one run, the worst, so that they add up. Times are taken over all runs. */
typedef struct {
    const cell *cell; /* of the worst run */
    const outcome *worst;
    int64_t runs;
    int64_t violated_runs;
    int64_t faults;
    spread total_ms;
    spread p50_ms;
    spread p99_ms;
    spread stall_ms;
    spread per_second;
    spread attempts_per_success;
} summary;

summary summary_of(const cell *cells, size_t count);
/* Over all of a strategy's conditions. */
summary study_summary(const study *self, size_t strategy);
/* Jobs that got no yes or no in the worst run. */
int64_t summary_unserved(const summary *self);
