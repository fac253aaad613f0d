/* Orders on three accounts, which each order lists in its own way, under each order of locking. */
#pragma once

#include "client/coordinator/base/choice.h"
#include "client/coordinator/cluster/target.h"
#include "client/coordinator/compare/timing.h"
#include "client/coordinator/compare/workload.h"

enum { ORDER_LEGS = 3, ORDER_STRATEGIES = 3 };

typedef struct {
    const char *strategy;
    const char *locking;
    int64_t applied;
    int64_t refused;
    int64_t unserved; /* got no yes or no */
    int64_t deadlocks;
    int64_t retries;
    bool violated; /* a balance or the journal disagrees with the answers */
    timing times;
} order_result;

typedef struct {
    workload load; /* `accounts` is not used */
    choice strategies;
    order_result results[ORDER_STRATEGIES];
} order_study;

/* A choice_name. */
const char *order_strategy_name_at(size_t index);
/* What each order takes from that account, in multiples of the workload's amount. */
int64_t order_share(size_t account);

bool order_study_run(order_study *self, target *cluster, failure *why) MUST_CHECK;
