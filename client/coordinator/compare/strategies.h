/* The strategies that batond offers, by name. Nothing here says how one will fare. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/config/settings.h"

/* What is meant to keep a job from writing over another's. */
typedef enum {
    GUARD_NONE, /* or one that can end before the write does */
    GUARD_DATABASE_LOCK,
    GUARD_VERSION,
    GUARD_ONE_STEP,
    GUARD_FENCED_LEASE,
    GUARD_ISOLATION,
} guard_kind;

typedef struct {
    const char *name;
    const char *protection;
    guard_kind guard;
    const char *on_postgres; /* in place of `protection`, or NULL */
    bool for_real_accounts;
    bool holds_balance;    /* each job has the account to itself from its read to its write */
    bool needs_one_server; /* real accounts are safe without: they get a version check too */
    bool needs_session;    /* so it is refused behind a pooler */
    bool writes_later;     /* it answers first, and carries the job to the database later */
    bool shares_think;     /* its jobs do not spend --think one after the other */
} strategy_info;

extern const strategy_info strategies[];

const char *strategy_protection(const strategy_info *self, sql_kind store);

/* A choice_name. */
const char *strategy_name_at(size_t index);

#define STRATEGIES_FOR_REAL_ACCOUNTS                                                               \
    "batch,for-update,atomic,optimistic,get-lock,redis,serializable"
