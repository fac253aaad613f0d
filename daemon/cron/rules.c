#include "daemon/cron/rules.h"

#include "common/macros.h"

enum { LONGEST_ALLOWANCE_MS = 3600 * 1000 };

static bool has_true_start(const cron_run *run, int64_t now_us)
{
    return !run->false_start && !cron_is_future(run->started_us, now_us);
}

static bool has_true_end(const cron_run *run, int64_t now_us)
{
    return !run->false_end && !cron_is_future(run->ended_us, now_us);
}

bool cron_is_misdated(const cron_run *run, int64_t now_us)
{
    return !has_true_start(run, now_us) || !has_true_end(run, now_us);
}

/* Judged from the arrival, so that no amount of waiting makes the gap pass. */
bool cron_is_within_gap(const cron_firing *firing, const cron_run *latest)
{
    return has_true_start(latest, firing->now_us) &&
           latest->started_us - latest->late_us > firing->arrived_us - firing->min_gap_us;
}

int64_t cron_overtime_us(const cron_firing *firing, const cron_run *latest)
{
    return MAX(latest->late_us - (firing->now_us - firing->arrived_us), 0);
}

static bool is_covered(const cron_firing *firing, const cron_run *latest)
{
    bool recent = cron_is_within_gap(firing, latest);
    if (latest->ended_us == 0)
        return recent && !firing->standby;
    /* Standbys of many periods can pile up behind a hung run, and one takeover serves them all. */
    if (firing->standby && has_true_start(latest, firing->now_us) &&
        latest->started_us > firing->arrived_us)
        return true;
    return recent || (has_true_end(latest, firing->now_us) &&
                      latest->ended_us - latest->late_us > firing->arrived_us);
}

cron_verdict cron_judge(const cron_firing *firing, const cron_run *latest)
{
    if (latest->token == 0)
        return firing->expired ? CRON_STALE : CRON_DUE;
    if (firing->token == latest->token)
        return CRON_STARTED;
    if (is_covered(firing, latest))
        return CRON_COVERED;
    bool outranked =
        firing->token != 0 && firing->token < latest->token && latest->token != firing->false_token;
    return firing->expired || outranked ? CRON_STALE : CRON_DUE;
}

bool cron_holds_lock(const Baton__LockPage *shown, uint64_t token)
{
    const Baton__LockState *lock = shown->n_locks > 0 ? shown->locks[0] : NULL;
    for (size_t i = 0; lock && i < lock->n_holders; i++) {
        if (lock->holders[i]->token == token)
            return true;
    }
    return false;
}

bool cron_is_overdue(const cron_run *latest, int64_t now_us)
{
    if (latest->every_ms == 0)
        return false;
    if (cron_is_future(latest->well_since_us, now_us) ||
        (latest->last_success_us == 0 && latest->false_start))
        return true;
    int64_t due_us = latest->well_since_us +
                     1000 * (latest->every_ms + MIN(latest->every_ms / 10, LONGEST_ALLOWANCE_MS));
    if (latest->ended_us == 0 && latest->started_us <= due_us)
        due_us = MAX(due_us, latest->started_us + 1000 * latest->every_ms);
    return now_us > due_us;
}

bool cron_is_hung(const cron_run *latest, int64_t now_us)
{
    return latest->skips[BATON__SKIP_REASON__SKIP_RUNNING] > 0 ||
           (latest->every_ms > 0 && now_us - latest->started_us > 1000 * latest->every_ms);
}
