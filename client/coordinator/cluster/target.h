/* What an experiment runs against: a sandbox of its own, or the user's daemons and database. */
#pragma once

#include "client/cli/kit/verb.h"
#include "client/coordinator/cluster/owner.h"
#include "client/coordinator/sandbox/sandbox.h"
#include "common/sql/db.h"

/* `baton sandbox` sets it, and it stands in for --config. */
#define SANDBOX_CONFIG_VARIABLE "BATON_SANDBOX_CONFIG"

typedef enum { NEEDS_DAEMONS = 1, NEEDS_DATABASE = 2 } target_needs;

typedef struct {
    /* Set by the options below. */
    sandbox_options wanted; /* nodes is 0 without --sandbox */
    const char *config_path;

    /* Set by target_open. */
    invocation *call;
    sandbox *sandbox; /* NULL on the user's own cluster */
    text_list servers;
    bool has_settings;
    settings settings;
    sql_kind store;
    bool has_old_daemons; /* from before Health.store and the strategy `serializable` */
    db *database;         /* the coordinator's own connection; NULL without NEEDS_DATABASE */
    owner_mark owner;     /* for the names of scratch data */
} target;

option target_sandbox_option(target *self);
option target_config_option(target *self);

/* clang-format off */
#define TARGET_STORE_OPTIONS(wanted)                                                      \
    {"store", 0, OPTION_TEXT, &(wanted)->store_name, "S",                                 \
     "the database: mysql or postgres (a new sandbox has mysql)", 0, 0},                  \
    {"mysql-option", 0, OPTION_LIST, &(wanted)->mysql_options, "K=V",                     \
     "a setting for the sandbox's MySQL (repeatable)", 0, 0},                             \
    {"postgres-option", 0, OPTION_LIST, &(wanted)->postgres_options, "K=V",               \
     "a setting for the sandbox's PostgreSQL (repeatable)", 0, 0}
/* clang-format on */

/* Sets wanted->store from those options. False is a usage error. target_open calls it. */
bool target_choose_store(sandbox_options *wanted, failure *why) MUST_CHECK;

/* `self` starts zeroed. False after printing why, with call->exit_code set. */
bool target_open(target *self, invocation *call, target_needs needs) MUST_CHECK;
/* Also if target_open failed or was never called. */
void target_close(target *self);

/* A client for one daemon. With `may_move` it goes on to the next ones if that one fails. */
bool target_connect(const target *self, size_t instance, bool may_move, baton_client **out,
                    failure *why) MUST_CHECK;

/* Reports that an experiment could not be carried out, and returns the exit code. */
int target_fail(const invocation *call, const failure *why);

/* For a wait on jobs in flight. After an interrupt a sandbox is removed at once and the process
 * ends. On the user's cluster this returns: the jobs must end before their accounts can go. */
void target_quit_if_interrupted(target *self);
