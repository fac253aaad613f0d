/* A start takes the steps of "Running a cron job" in docs/protocol.md on its client's behalf:
 * judge the firing, look at the lock, take it, and record the start. */
#include "daemon/server/http/api/routes/cron.h"

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/server/http/api/routes/claimant.h"
#include "daemon/server/http/api/routes/inspect.h"
#include "proto/bytes.h"
#include "proto/cron.h"

/* A firing that is still undecided after this long is sent back, as "timeout". */
enum { DECIDING_MS = 1000 };

typedef struct {
    claimant who;
    int64_t min_gap_ms;
    int64_t every_ms; /* -1: the job keeps its period */
    uint64_t fired_ms;

    /* From the latest judgement. */
    bool is_covered;
    uint64_t arrived_us;
    int64_t mysql_ahead_us; /* MySQL's clock less ours, at most */
    int64_t asked_us;
    uint64_t latest_token;
    uint64_t open_token;
    uint64_t overtime_ms;
    Baton__SkipReason skip_reason;

    Baton__Grant grant;
    Baton__Status refusal;
    failure why;
} firing;

/* On the clock of a request's sent_ms, where 0 would mean now. */
static uint64_t time_of_event(const exchange *self, int64_t ago_ms)
{
    int64_t time_ms = self->received_ms(self->port) - ago_ms;
    return (uint64_t)(time_ms != 0 ? time_ms : -1);
}

static void ask(exchange *self, Baton__CronRequest *body, exchange_step *next)
{
    const firing *plan = self->state;
    Baton__CronPeriod period = BATON__CRON_PERIOD__INIT;
    period.every_ms = (uint64_t)plan->every_ms;
    Baton__CronRequest whole = *body;
    whole.name = plan->who.names.items[0];
    whole.period = plan->every_ms >= 0 ? &period : NULL;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_CRON;
    message.cron = &whole;
    exchange_ask(self, &message, next);
}

/* With a grant, this also records the start. */
static void ask_to_start(exchange *self, exchange_step *next)
{
    firing *plan = self->state;
    plan->asked_us = clock_now_us();
    Baton__CronStart start = BATON__CRON_START__INIT;
    start.min_gap_ms = (uint64_t)plan->min_gap_ms;
    start.fired_ms = plan->fired_ms;
    start.arrived_us = plan->arrived_us;
    start.token = plan->grant.token;
    if (start.token != 0)
        start.start_by_us =
            (uint64_t)(1000 * grant_valid_until_ms(&plan->grant) + plan->mysql_ahead_us);
    Baton__CronRequest body = BATON__CRON_REQUEST__INIT;
    body.body_case = BATON__CRON_REQUEST__BODY_START;
    body.start = &start;
    ask(self, &body, next);
}

static void take_judgement(firing *plan, const Baton__Reply *reply)
{
    const Baton__CronReply *answer = reply->cron;
    plan->is_covered = reply->status == BATON__STATUS__STATUS_SKIPPED;
    fail(&plan->why, "%s", reply->message);
    plan->arrived_us = answer->arrived_us;
    plan->mysql_ahead_us = (int64_t)answer->now_us - plan->asked_us;
    plan->latest_token = answer->n_runs > 0 ? answer->runs[0]->token : 0;
    plan->open_token = answer->open_token;
    plan->overtime_ms = answer->wait_ms;
    plan->skip_reason = answer->skip_reason;
}

/* A skip that goes uncounted is still a skip. */
static void on_skip_counted(exchange *self, const Baton__Reply *reply)
{
    (void)reply;
    const firing *plan = self->state;
    exchange_finish(self, plan->refusal, plan->why.text);
}

static void skip(exchange *self, Baton__Status refusal)
{
    firing *plan = self->state;
    plan->refusal = refusal;
    Baton__CronSkip count = BATON__CRON_SKIP__INIT;
    count.token = plan->latest_token;
    count.reason =
        refusal == BATON__STATUS__STATUS_BUSY ? BATON__SKIP_REASON__SKIP_BUSY : plan->skip_reason;
    Baton__CronRequest body = BATON__CRON_REQUEST__INIT;
    body.body_case = BATON__CRON_REQUEST__BODY_SKIP;
    body.skip = &count;
    ask(self, &body, on_skip_counted);
}

static void on_recorded(exchange *self, const Baton__Reply *reply)
{
    firing *plan = self->state;
    if (reply->status == BATON__STATUS__STATUS_OK) {
        grant_answer(self, &plan->who.hello, &plan->who.claim, &plan->grant, 0);
        return;
    }
    /* The next copy finds a start that was recorded by its lock, which it can if it has an id. */
    if (reply->status != BATON__STATUS__STATUS_UNKNOWN || plan->who.id.len == 0)
        lock_session_take_back(self->caller.session);
    if (reply->status == BATON__STATUS__STATUS_SKIPPED) {
        take_judgement(plan, reply);
        skip(self, reply->status);
    } else {
        bool was_late = reply->status == BATON__STATUS__STATUS_LOST;
        exchange_finish(self, was_late ? BATON__STATUS__STATUS_UNAVAILABLE : reply->status,
                        reply->message);
    }
}

static void on_judged(exchange *self, const Baton__Reply *reply);

static void on_acquired(exchange *self, const Baton__Reply *reply)
{
    firing *plan = self->state;
    if (reply->status == BATON__STATUS__STATUS_TIMEOUT) {
        if (clock_now_ms() - self->arrived_ms < DECIDING_MS)
            ask_to_start(self, on_judged);
        else
            exchange_finish(self, reply->status,
                            "it is not yet decided which host runs the job; send this again");
    } else if (exchange_goes_on(self, reply)) {
        plan->grant = *reply->grant;
        ask_to_start(self, on_recorded);
    }
}

/* OK if the lock is worth waiting for. */
static Baton__Status judge_holder(firing *plan, const Baton__LockState *lock,
                                  const lock_session *own)
{
    const Baton__Party *holder = lock->n_holders > 0 ? lock->holders[0] : NULL;
    if (holder && machine_owns(own, holder->id)) /* an earlier copy got this far */
        return BATON__STATUS__STATUS_OK;
    if (plan->is_covered)
        return BATON__STATUS__STATUS_SKIPPED;
    if (!holder)
        return BATON__STATUS__STATUS_OK;
    if (plan->open_token != 0 && holder->token == plan->open_token) {
        fail(&plan->why, "the job has been running on %s for %s", printable_of(holder->host).text,
             duration_format_roughly((int64_t)holder->age_ms).text);
        return plan->overtime_ms > 0 || cron_has_ended(lock, holder->token)
                   ? BATON__STATUS__STATUS_OK
                   : BATON__STATUS__STATUS_SKIPPED;
    }
    fail(&plan->why, "something other than a cron run has the job's lock");
    return strcmp(printable_of(holder->label).text, CRON_LOCK_LABEL) == 0
               ? BATON__STATUS__STATUS_OK
               : BATON__STATUS__STATUS_BUSY;
}

static void on_lock_shown(exchange *self, const Baton__Reply *reply)
{
    firing *plan = self->state;
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__LockPage *page = reply->locks;
    Baton__Status verdict = judge_holder(plan, page->locks[0], self->caller.session);
    if (verdict == BATON__STATUS__STATUS_OK)
        claimant_acquire(&plan->who, self, CRON_LOOK_AGAIN_MS, on_acquired);
    else
        skip(self, verdict);
}

static void on_judged(exchange *self, const Baton__Reply *reply)
{
    firing *plan = self->state;
    if (reply->status != BATON__STATUS__STATUS_SKIPPED && !exchange_goes_on(self, reply))
        return;
    take_judgement(plan, reply);
    inspect_then(self, plan->who.names.items[0], 0, on_lock_shown);
}

void route_cron_start(exchange *self)
{
    firing *plan = xcalloc(1, sizeof *plan);
    *plan = (firing){.who = CLAIMANT_START, .min_gap_ms = -1, .every_ms = -1};
    plan->who.label = bytes_of(CRON_LOCK_LABEL);
    self->state = plan;
    int64_t late_ms = 0;
    const member members[] = {
        CLAIMANT_IDENTITY(&plan->who, false),
        {"min_gap_ms", MEMBER_NUMBER, &plan->min_gap_ms, .most = DURATION_MAX_MS},
        {"every_ms", MEMBER_NUMBER, &plan->every_ms, .most = DURATION_MAX_MS},
        {"late_ms", MEMBER_NUMBER, &late_ms, .most = DURATION_MAX_MS},
        CLAIMANT_TERMS(&plan->who, exchange_services(self)->config->lease_ttl_ms),
        {0},
    };
    if (!exchange_read(self, members) || !claimant_open(&plan->who, self, false))
        return;
    plan->fired_ms = time_of_event(self, late_ms);
    if (plan->min_gap_ms < 0)
        plan->min_gap_ms = cron_default_gap_ms(plan->every_ms);
    ask_to_start(self, on_judged);
}

/* ---- The end ---- */

static void on_released(exchange *self, const Baton__Reply *reply)
{
    if (reply->status == BATON__STATUS__STATUS_LOST)
        exchange_finish(self, reply->status, "the end is recorded, but the lease had run out");
    else if (reply->status != BATON__STATUS__STATUS_OK)
        exchange_refuse(self, BATON__STATUS__STATUS_UNKNOWN,
                        "the end is recorded, but the lock may still be held: %s", reply->message);
    else
        exchange_finish(self, reply->status, "");
}

static void on_end_recorded(exchange *self, const Baton__Reply *reply)
{
    const Baton__Handle *handle = self->state;
    bool again = json_object_get_boolean(json_object_object_get(self->input, "again"));
    if (exchange_goes_on(self, reply))
        claimant_release(self, handle->lease->claim, again, on_released);
}

void route_cron_end(exchange *self)
{
    Baton__CronEnd end = BATON__CRON_END__INIT;
    ProtobufCBinaryData text = {0};
    int64_t exit_status = 0;
    int64_t since_end_ms = 0;
    bool lost = false;
    bool again = false;
    const member members[] = {
        {"lease", MEMBER_TEXT, &text, .is_required = true},
        {"exit_status", MEMBER_NUMBER, &exit_status, .most = 255},
        {"lost", MEMBER_FLAG, .target = &lost},
        {"detail", MEMBER_TEXT, .target = &end.detail},
        {"since_end_ms", MEMBER_NUMBER, &since_end_ms, .most = DURATION_MAX_MS},
        {"again", MEMBER_FLAG, .target = &again},
        {0},
    };
    const Baton__Handle *handle = exchange_read(self, members) ? claimant_return(self, text) : NULL;
    if (!handle)
        return;
    const Baton__Claim *claim = handle->lease->claim;
    if (strcmp(printable_of(claim->label).text, CRON_LOCK_LABEL) != 0) {
        exchange_finish(self, BATON__STATUS__STATUS_INVALID,
                        "the member 'lease' is not from /v1/cron/start; release it instead");
        return;
    }
    end.token = handle->lease->token;
    end.exit_status = (uint32_t)exit_status;
    end.ended_ms = time_of_event(self, since_end_ms);
    end.lost = lost;
    end.reason = bytes_of(lost ? "lease_lost" : "exited");
    Baton__CronRequest body = BATON__CRON_REQUEST__INIT;
    body.name = claim->names[0];
    body.body_case = BATON__CRON_REQUEST__BODY_END;
    body.end = &end;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_CRON;
    message.cron = &body;
    exchange_ask(self, &message, on_end_recorded);
}
