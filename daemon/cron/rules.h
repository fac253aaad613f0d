/* Whether a firing of a cron job should run, and whether the job is well. No I/O; all times are on
 * MySQL's clock.
 *
 * A run is judged as if it had started when it fired, so that a late start holds up the next firing
 * but never stands for it:
 *
 *     fired           started           ended
 *     |--- late --------|=================|        as it happened
 *     |=================|                          as it counts: firings in here are covered,
 *     |---- gap ----|                              and so are those in here
 */
#pragma once

#include "daemon/store/sql/cron_rows.h"

typedef struct {
    int64_t now_us;
    int64_t arrived_us;
    int64_t min_gap_us;
    bool standby;
    int64_t token;       /* of the job's lock; 0 if the caller does not hold it */
    bool expired;        /* that token has no lock, or the request outlasted it on the way */
    int64_t false_token; /* of a record that is known not to come from a later holder, or 0 */
} cron_firing;

typedef enum {
    CRON_DUE,     /* unless a run without an end still holds the lock */
    CRON_COVERED, /* the latest run stands for this firing */
    CRON_STARTED, /* the latest run is this firing's own */
    CRON_STALE,   /* the caller's lock has ended since */
} cron_verdict;

cron_verdict cron_judge(const cron_firing *firing, const cron_run *latest);
bool cron_is_misdated(const cron_run *run, int64_t now_us);
bool cron_is_within_gap(const cron_firing *firing, const cron_run *latest);
/* How much longer a run without an end may go on before it covers the firing. */
int64_t cron_overtime_us(const cron_firing *firing, const cron_run *latest);

/* `shown` describes the job's lock. */
bool cron_holds_lock(const Baton__LockPage *shown, uint64_t token);

/* No success for a period and a tenth, and no run under way that could still bring one in time. */
bool cron_is_overdue(const cron_run *latest, int64_t now_us);
/* For a run that is going on: it has outlasted the period, or cost a later firing its turn. */
bool cron_is_hung(const cron_run *latest, int64_t now_us);
