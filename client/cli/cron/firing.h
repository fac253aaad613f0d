/* One host's firing of a job: finding out, through any outage, whether this host runs it.
 *
 * The lock says who may start, and a row in MySQL that it has. Only such a row lets a host skip in
 * silence: every other reason not to run is an error. */
#pragma once

#include "client/cli/run/supervise.h"

typedef struct {
    baton_client *client;
    const char *name;
    const supervision *command;
    int64_t fired_ms;
    int64_t min_gap_ms;
    int64_t every_ms;    /* -1: the job keeps its period */
    int64_t patience_ms; /* for an outage */
    bool standby;
    bool forced;    /* so it counts as no skip */
    bool talkative; /* say that it waits */
} firing_plan;

typedef struct {
    baton_lock *lock;
    bool detailed;          /* the daemon keeps periods and output */
    int64_t mysql_ahead_us; /* MySQL's clock less clock_now_us, at most */
} firing_result;

/* BATON_OK: the lock is held and the start is recorded. BATON_SKIPPED: another run stands for this
 * firing. BATON_BUSY: something else has the lock. All but the first set baton_last_error. */
baton_status firing_decide(const firing_plan *plan, firing_result *out) MUST_CHECK;
