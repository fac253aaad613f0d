#include "client/cli/cron/firing.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/cron/cron_call.h"
#include "client/cli/lock/view.h"
#include "client/lib/lock.h"
#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"

enum {
    STANDBY_LOOK_AGAIN_MS = 5000,
    FIRST_PAUSE_MS = 100,
    LONGEST_PAUSE_MS = 1000,
};

/* What the last answer said of the job's latest run. */
typedef struct {
    uint64_t token;
    bool open;
    bool failed;
    bool misdated; /* in the future, by a daemon that does not know to disregard that */
    Baton__SkipReason skip_reason;
    int64_t overtime_ms;
} latest_run;

typedef struct {
    const firing_plan *plan;
    uint64_t arrived_us;
    int64_t mysql_ahead_us; /* MySQL's clock less ours, at most */
    bool detailed;
    latest_run latest;
    /* Starts of this firing that may have been recorded, though nothing was run. Other hosts skip
     * on such a record, so this one must not. */
    uint64_t *unrun_tokens;
    size_t unrun_count;
    int64_t caught_up_ms;
    bool counted;
    baton_status sight; /* what the lock's holder means for this firing */
    bool in_service;    /* the wait has a cause other than an outage */
} firing;

static bool is_unrun(const firing *self, uint64_t token)
{
    for (size_t i = 0; i < self->unrun_count; i++) {
        if (self->unrun_tokens[i] == token)
            return true;
    }
    return false;
}

static void add_period(const firing *self, Baton__CronRequest *request, Baton__CronPeriod *period)
{
    baton__cron_period__init(period);
    period->every_ms = (uint64_t)self->plan->every_ms;
    request->period = self->plan->every_ms >= 0 ? period : NULL;
}

static void take_answer(firing *self, const Baton__CronReply *answer, int64_t asked_us)
{
    self->arrived_us = answer->arrived_us;
    self->mysql_ahead_us = (int64_t)(answer->now_us - (uint64_t)asked_us);
    self->detailed = answer->detailed;
    self->latest = (latest_run){0};
    if (answer->n_runs == 0)
        return;
    const Baton__CronRun *run = answer->runs[0];
    self->latest = (latest_run){
        .token = run->token,
        .open = answer->open_token != 0,
        .failed = run->ended_us != 0 && run->state != BATON__RUN_STATE__RUN_SUCCEEDED,
        .misdated =
            !answer->detailed &&
            cron_is_future((int64_t)MAX(run->started_us, run->ended_us), (int64_t)answer->now_us),
        .skip_reason = answer->skip_reason,
        .overtime_ms = (int64_t)MIN(answer->wait_ms, (uint64_t)DURATION_MAX_MS),
    };
}

static baton_status ask_as(firing *self, baton_lock *lock, bool standby)
{
    int64_t asked_us = clock_now_us();
    Baton__CronStart start = BATON__CRON_START__INIT;
    start.min_gap_ms = (uint64_t)self->plan->min_gap_ms;
    start.standby = standby;
    start.fired_ms = (uint64_t)self->plan->fired_ms;
    start.arrived_us = self->arrived_us;
    start.token = baton_lock_token(lock);
    start.unrun_token = is_unrun(self, self->latest.token) ? self->latest.token : 0;
    /* A daemon that thaws with this request must not record a run that nobody will make. */
    start.start_by_us =
        lock ? (uint64_t)(asked_us + self->mysql_ahead_us + 1000 * baton_lock_valid_ms(lock)) : 0;
    Baton__CronPeriod period;
    Baton__CronRequest request = cron_request(self->plan->name, BATON__CRON_REQUEST__BODY_START);
    request.start = &start;
    add_period(self, &request, &period);
    Baton__Reply *reply = NULL;
    baton_status status = cron_call(self->plan->client, &request,
                                    &(call_options){.changes_state = lock != NULL}, &reply);
    if ((status == BATON_OK || status == BATON_SKIPPED) &&
        reply->body_case == BATON__REPLY__BODY_CRON)
        take_answer(self, reply->cron, asked_us);
    call_free_reply(reply);
    return status;
}

/* With `lock`, also records the start. A standby is one who takes over from a run with no end. */
static baton_status ask(firing *self, baton_lock *lock)
{
    baton_status status = ask_as(self, lock, self->plan->standby);
    if (status == BATON_SKIPPED && is_unrun(self, self->latest.token))
        status = ask_as(self, lock, true);
    return status;
}

/* Once for each firing. A skip that goes uncounted is still a skip. */
static void count_skip(firing *self, Baton__SkipReason reason)
{
    if (self->counted || self->plan->forced)
        return;
    self->counted = true;
    failure why;
    fail(&why, "%s", baton_last_error());
    Baton__CronSkip skip = BATON__CRON_SKIP__INIT;
    skip.token = self->latest.token;
    skip.reason = reason;
    Baton__CronPeriod period;
    Baton__CronRequest request = cron_request(self->plan->name, BATON__CRON_REQUEST__BODY_SKIP);
    request.skip = &skip;
    add_period(self, &request, &period);
    cron_mention(self->plan->client, &request);
    call_error(BATON_SKIPPED, "%s", why.text);
}

static void judge_holders(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    firing *self = context;
    const Baton__Party *holder = page->n_holders > 0 ? page->holders[0] : NULL;
    self->in_service = self->in_service || recovery_ms > 0;
    if (!holder || is_unrun(self, holder->token))
        return;
    if (self->latest.open && holder->token == self->latest.token) {
        bool in_the_way = self->latest.overtime_ms == 0 || self->plan->forced;
        self->in_service = true;
        if (in_the_way && clock_now_ms() >= self->caught_up_ms &&
            !cron_has_ended(page, holder->token))
            self->sight = call_error(BATON_SKIPPED, "the job has been running on %s for %s",
                                     printable_of(holder->host).text,
                                     duration_format_roughly((int64_t)holder->age_ms).text);
    } else if (strcmp(printable_of(holder->label).text, CRON_LOCK_LABEL) != 0) {
        failure obstacle = {""};
        lock_obstacle(&obstacle, page, recovery_ms);
        self->in_service = true;
        self->sight = call_error(
            BATON_BUSY, "something other than a cron run has its lock, which %s", obstacle.text);
    }
}

/* BATON_OK if the lock is worth waiting for. */
static baton_status look_at_lock(firing *self)
{
    baton_status status = inspect_lock(self->plan->client, self->plan->name, judge_holders, self);
    if (status != BATON_OK || !self->plan->standby)
        return status != BATON_OK ? status : self->sight;
    /* A hung job must show although its later firings stand by and never skip. */
    if (self->sight == BATON_SKIPPED &&
        self->latest.skip_reason == BATON__SKIP_REASON__SKIP_RUNNING)
        count_skip(self, BATON__SKIP_REASON__SKIP_RUNNING);
    return BATON_OK;
}

static baton_status start_with(firing *self, baton_lock *lock)
{
    baton_status status = supervision_check_grace(self->plan->command, lock_ttl_ms(lock));
    if (status == BATON_OK)
        status = ask(self, lock);
    if (status == BATON_OK && !supervision_can_start(self->plan->command, lock))
        status = call_error(BATON_LOST, "the lock ran out while the start was being recorded");
    if (status == BATON_OK)
        return status;
    self->unrun_tokens = xrealloc(self->unrun_tokens, self->unrun_count + 1, sizeof(uint64_t));
    self->unrun_tokens[self->unrun_count++] = baton_lock_token(lock);
    failure why;
    fail(&why, "%s", baton_last_error());
    baton_lock_release(lock); /* if this fails, it expires */
    return call_error(status, "%s", why.text);
}

/* One look and one wait. BATON_TIMEOUT means that nothing is decided yet. */
static baton_status contend(firing *self, baton_lock **lock)
{
    const firing_plan *plan = self->plan;
    self->sight = BATON_OK;
    self->in_service = false;
    baton_status status = ask(self, NULL);
    int64_t default_ttl_ms = client_default_ttl_ms(plan->client);
    if (supervision_check_grace(plan->command, default_ttl_ms) != BATON_OK)
        return BATON_INVALID;
    if (status == BATON_OK)
        status = look_at_lock(self);
    if (status != BATON_OK)
        return status;
    int64_t turn_ms = plan->standby && self->latest.overtime_ms == 0 ? STANDBY_LOOK_AGAIN_MS
                                                                     : self->latest.overtime_ms;
    turn_ms = MIN(MAX(turn_ms, CRON_LOOK_AGAIN_MS), STANDBY_LOOK_AGAIN_MS);
    baton_lock_options options = {.size = sizeof options,
                                  .ttl_ms = supervision_ttl_ms(plan->command, default_ttl_ms),
                                  .label = CRON_LOCK_LABEL};
    status = baton_lock_acquire(plan->client, plan->name, turn_ms, &options, lock);
    return status == BATON_OK ? start_with(self, *lock) : status;
}

/* Others may have fired up to a gap later, and will skip on a start of this firing. */
static int64_t patience_ms(const firing *self)
{
    const firing_plan *plan = self->plan;
    return plan->patience_ms +
           (self->unrun_count > 0 ? MIN(plan->min_gap_ms, plan->patience_ms) : 0);
}

/* A recovery wait, or a wait for a run, ends an outage. A wait behind a host that is failing to
 * record its start does not. */
static baton_status persist(firing *self, baton_lock **lock)
{
    const firing_plan *plan = self->plan;
    int64_t served_ms = 0;
    int64_t pause_ms = 0; /* 0 outside an outage */
    for (;;) {
        served_ms = pause_ms == 0 ? clock_now_ms() : served_ms;
        baton_status status = contend(self, lock);
        int64_t now_ms = clock_now_ms();
        int64_t left_ms = served_ms + patience_ms(self) - now_ms;
        if (status == BATON_TIMEOUT) {
            pause_ms = self->in_service ? 0 : pause_ms;
            continue;
        }
        if (!cron_is_outage(status))
            return status;
        if (left_ms <= 0)
            return call_error(status == BATON_LIMIT ? status : BATON_UNAVAILABLE,
                              "gave up after %s: %s",
                              duration_format_roughly(now_ms - served_ms).text, baton_last_error());
        if (pause_ms == 0 && plan->talkative)
            complain("%s: will keep trying for %s: %s", plan->name,
                     duration_format(plan->patience_ms).text, baton_last_error());
        pause_ms = MIN(MAX(2 * pause_ms, FIRST_PAUSE_MS), LONGEST_PAUSE_MS);
        clock_sleep_us(1000 * MIN(pause_ms, left_ms));
        self->caught_up_ms = clock_now_ms() + CRON_CATCH_UP_MS;
    }
}

baton_status firing_decide(const firing_plan *plan, firing_result *out)
{
    firing self = {.plan = plan};
    baton_lock *lock = NULL;
    baton_status status = persist(&self, &lock);
    free(self.unrun_tokens);
    *out = (firing_result){status == BATON_OK ? lock : NULL, self.detailed, self.mysql_ahead_us};
    if (status == BATON_SKIPPED && self.latest.misdated && self.sight != BATON_SKIPPED)
        return call_error(BATON_UNAVAILABLE,
                          "its last run is dated in the future, which stops a daemon of 0.1.0 from "
                          "running it; upgrade batond");
    if (status == BATON_SKIPPED || status == BATON_BUSY)
        count_skip(&self,
                   status == BATON_BUSY ? BATON__SKIP_REASON__SKIP_BUSY : self.latest.skip_reason);
    if (status == BATON_SKIPPED && self.latest.failed && !plan->forced)
        call_error(status, "%s, and that run did not succeed; --force runs it again",
                   baton_last_error());
    return status;
}
