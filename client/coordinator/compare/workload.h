/* The work of one trial, and the options that describe it. */
#pragma once

#include "client/cli/kit/verb.h"
#include "client/coordinator/compare/history.h"

typedef struct {
    int64_t instances; /* 0 until known: every daemon */
    int64_t workers;
    int64_t requests; /* of each worker */
    int64_t accounts;
    int64_t balance; /* of each account; BALANCE_ENOUGH: what its deductions add up to */
    int64_t amount;
    int64_t think_ms;
    int64_t wait_ms;
} workload;

enum { BALANCE_ENOUGH = -1, BALANCE_UNSET = -2 };
enum { MOST_WORKERS = 2000, MOST_ACCOUNTS = 10000, MOST_JOBS = 200000 };

#define MOST_MONEY INT64_C(1000000000000)

/* clang-format off */
#define WORKLOAD_DEFAULTS                                                                          \
    {.workers = 100, .requests = 1, .accounts = 1, .balance = BALANCE_ENOUGH, .amount = 1,         \
     .wait_ms = 30000}

#define WORKLOAD_OPTIONS(load)                                                                     \
    {"instances", 0, OPTION_NUMBER, &(load).instances, "N", "use the first N daemons (all)", 1, 1000}, \
    {"workers", 0, OPTION_NUMBER, &(load).workers, "N", "clients that start together (100)", 1, MOST_WORKERS}, \
    {"requests", 0, OPTION_NUMBER, &(load).requests, "N", "deductions by each worker (1)", 1, MOST_JOBS}, \
    {"accounts", 0, OPTION_NUMBER, &(load).accounts, "N", "accounts to spread them over (1)", 1, MOST_ACCOUNTS}, \
    {"think", 0, OPTION_DURATION, &(load).think_ms, "D", "time between the read and the write (0)", 0, 0}, \
    {"wait", 'w', OPTION_DURATION, &(load).wait_ms, "D", "each job's deadline (30s)", 0, 0}
/* clang-format on */

bool workload_check(const workload *self, failure *why) MUST_CHECK;

/* Resolves BALANCE_ENOUGH. */
int64_t workload_balance(const workload *self);

/* The operations, none of them sent. Worker w has those from w * requests on. */
history workload_lay_out(const workload *self);
