/* BATON_HELD: the locks of the runs that enclose this process, so that a nested run re-enters,
 * and says what it holds while it waits.
 *
 * A line is "GUARD_PID TOKEN KIND NAME". It counts only if that guard is an ancestor, and so will
 * kill this process before the lock passes on, and if the daemons show that lease as the holder.
 *
 * After the names of a lease comes a line whose NAME is a tab, the lease's id and its receipt. No
 * lock has such a name, so 0.1.0 passes it on unread. */
#pragma once

#include <baton.h>
#include <sys/types.h>

#include "common/buffer.h"
#include "proto/holding.h"

typedef struct {
    uint64_t token; /* 0: no enclosing run holds the name */
    bool covers;    /* it holds it in a way that gives all that is wanted */
} enclosing_hold;

baton_status nesting_find(baton_client *client, const char *name, const baton_lock_options *wanted,
                          int64_t wait_ms, enclosing_hold *out) MUST_CHECK;

typedef struct {
    holding_list list; /* its names are in the environment */
    ProtobufCBinaryData names[HOLDING_MAX_NAMES];
} enclosing_leases;

/* The caller frees it. */
enclosing_leases *nesting_leases(void);

/* The inherited lines, and those of the new lock, which may be NULL. */
buffer nesting_describe(pid_t guard_pid, const baton_lock *lock, const char *name,
                        const baton_lock_options *options);
