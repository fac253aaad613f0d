/* baton cron: of the hosts that fire, one runs the command.
 *
 * The lock says who may start, and a row in MySQL that it has. Only such a row lets a host skip in
 * silence: every other reason not to run is an error. */
#include <inttypes.h>

#include "client/cli/kit/output.h"
#include "client/cli/run/cron_call.h"
#include "client/cli/run/nesting.h"
#include "client/cli/run/supervise.h"
#include "client/cli/verbs.h"
#include "client/lib/inspect.h"
#include "common/clock.h"
#include "proto/bytes.h"
#include "proto/frame.h"

enum {
    DEFAULT_MIN_GAP_MS = 30000,
    /* How long it waits for the lock before it looks for another host's row again. */
    LOOK_AGAIN_MS = 250,
    STANDBY_LOOK_AGAIN_MS = 5000,
    /* For a store that restarts, once the first answer has come. */
    PATIENCE_MS = 5000,
    STANDBY_PATIENCE_MS = 60000,
    END_PATIENCE_MS = 30000,
    PAUSE_US = 100000,
};

typedef struct {
    supervision supervision;
    int64_t min_gap_ms;
    bool standby;
    bool verbose;

    baton_client *client;
    const char *name;
    baton_lock_options lock_options;
    Baton__CronStart start;
    uint64_t open_token;
    int64_t mysql_ahead_us; /* MySQL's clock less ours, at most */
    baton_status sight;     /* what the lock's holder means for this firing */
} firing;

/* With `lock`, also records the start. */
static baton_status ask(firing *self, baton_lock *lock)
{
    int64_t asked_us = clock_now_us();
    Baton__CronRequest request = BATON__CRON_REQUEST__INIT;
    request.name = bytes_of(self->name);
    request.body_case = BATON__CRON_REQUEST__BODY_START;
    request.start = &self->start;
    self->start.token = baton_lock_token(lock);
    /* A daemon that thaws with this request must not record a run that nobody will make. */
    self->start.start_by_us =
        lock ? (uint64_t)(asked_us + self->mysql_ahead_us + 1000 * baton_lock_valid_ms(lock)) : 0;
    Baton__Reply *reply = NULL;
    baton_status status =
        cron_call(self->client, &request, &(call_options){.changes_state = lock != NULL}, &reply);
    if (status == BATON_OK) {
        self->start.arrived_us = reply->cron->arrived_us;
        self->open_token = reply->cron->open_token;
        self->mysql_ahead_us = (int64_t)(reply->cron->now_us - (uint64_t)asked_us);
    }
    call_free_reply(reply);
    return status;
}

static void judge_holders(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    (void)recovery_ms;
    firing *self = context;
    const Baton__Party *holder = page->n_holders > 0 ? page->holders[0] : NULL;
    if (!holder)
        return;
    char host[NAME_SIZE];
    name_printable(host, sizeof host, holder->host.data, holder->host.len);
    if (self->open_token != 0 && holder->token == self->open_token)
        self->sight = call_error(BATON_SKIPPED, "the job is running on %s", host);
    else if (holder->label.len != strlen(CRON_LOCK_LABEL) ||
             memcmp(holder->label.data, CRON_LOCK_LABEL, holder->label.len) != 0)
        self->sight = call_error(BATON_BUSY, "the job was not run: its lock is held by something "
                                             "other than a cron run; see 'baton lock show'");
}

/* One look and one wait. BATON_TIMEOUT means that nothing is decided yet. */
static baton_status contend(firing *self, baton_lock **lock)
{
    baton_status status = ask(self, NULL);
    self->sight = BATON_OK;
    if (status == BATON_OK && !self->standby)
        status = inspect_lock(self->client, self->name, judge_holders, self);
    if (status != BATON_OK || self->sight != BATON_OK)
        return status != BATON_OK ? status : self->sight;
    status = baton_lock_acquire(self->client, self->name,
                                self->standby ? STANDBY_LOOK_AGAIN_MS : LOOK_AGAIN_MS,
                                &self->lock_options, lock);
    if (status == BATON_OK)
        status = ask(self, *lock);
    if (status != BATON_OK && *lock) {
        failure why;
        fail(&why, "%s", baton_last_error());
        baton_lock_release(*lock); /* if this fails, it expires */
        *lock = NULL;
        call_error(status, "%s", why.text);
    }
    return status;
}

static baton_status decide(firing *self, baton_lock **lock)
{
    int64_t served_ms = clock_now_ms();
    for (;;) {
        baton_status status = contend(self, lock);
        bool passing =
            (status == BATON_UNAVAILABLE || status == BATON_LOST) && self->start.arrived_us != 0 &&
            clock_now_ms() - served_ms < (self->standby ? STANDBY_PATIENCE_MS : PATIENCE_MS);
        if (status == BATON_TIMEOUT)
            served_ms = clock_now_ms();
        else if (passing)
            clock_sleep_us(PAUSE_US);
        else
            return status;
    }
}

/* While the lock is still held, so that a standby never takes an ended run for a vanished one. */
static void record_end(const firing *self, baton_lock *lock, guard_report report)
{
    Baton__CronEnd end = BATON__CRON_END__INIT;
    end.token = baton_lock_token(lock);
    end.exit_status = (uint32_t)report.exit_code;
    end.lost = report.interrupted;
    Baton__CronRequest request = BATON__CRON_REQUEST__INIT;
    request.name = bytes_of(self->name);
    request.body_case = BATON__CRON_REQUEST__BODY_END;
    request.end = &end;
    int64_t until_ms = clock_now_ms() + END_PATIENCE_MS;
    baton_status status = BATON_OK;
    do {
        Baton__Reply *reply = NULL;
        status = cron_call(self->client, &request, &(call_options){0}, &reply);
        call_free_reply(reply);
    } while ((status == BATON_UNAVAILABLE || status == BATON_UNKNOWN) &&
             clock_now_ms() < until_ms && baton_lock_valid_ms(lock) > 0);
    if (status != BATON_OK)
        complain("%s: the end of the run could not be recorded, so it will show as lost: %s",
                 self->name, baton_last_error());
}

static int fire(firing *self, const invocation *call)
{
    baton_lock *lock = NULL;
    baton_status status = decide(self, &lock);
    if (status == BATON_SKIPPED) {
        if (self->verbose)
            complain("%s: skipped: %s", self->name, baton_last_error());
        return EXIT_DONE;
    }
    if (status != BATON_OK) {
        call_error(status, "%s: %s%s", self->name,
                   status == BATON_BUSY ? "" : "the job was not run: ", baton_last_error());
        return invocation_refused(
            call, status == BATON_UNKNOWN || status == BATON_LOST ? BATON_UNAVAILABLE : status);
    }
    if (self->verbose)
        complain("%s: running here, with token %" PRIu64, self->name, baton_lock_token(lock));
    buffer held =
        nesting_describe(self->supervision.guard.pid, lock, self->name, &self->lock_options);
    guard_report report = supervision_run(&self->supervision, lock, self->name,
                                          baton_lock_token(lock), buffer_text(&held));
    buffer_free(&held);
    bool was_safe = baton_lock_valid_ms(lock) > 0;
    record_end(self, lock, report);
    if (was_safe && !report.interrupted && baton_lock_valid_ms(lock) == 0)
        return report.exit_code; /* the lock ran out only after the command */
    return supervision_release(lock, self->name, report);
}

static int run(invocation *call)
{
    firing self = {.supervision = SUPERVISION_START,
                   .min_gap_ms = DEFAULT_MIN_GAP_MS,
                   .start = BATON__CRON_START__INIT};
    self.start.fired_ms = (uint64_t)clock_now_ms();
    const option options[] = {
        {"min-gap", 0, OPTION_DURATION, &self.min_gap_ms, "D",
         "skip if the job last started less than D ago (30s)", 0, 0},
        {"standby", 0, OPTION_FLAG, &self.standby, NULL,
         "wait, and take over if the runner vanishes", 0, 0},
        SUPERVISION_OPTIONS(&self.supervision),
        {"verbose", 0, OPTION_FLAG, &self.verbose, NULL,
         "say whether this host runs the job, and why not", 0, 0},
        {0},
    };
    if (!invocation_parse(call, options) || !supervision_prepare(&self.supervision, call))
        return call->exit_code;
    self.client = call->client;
    self.name = call->words[0];
    self.lock_options = supervision_lock_options(&self.supervision);
    self.lock_options.label = CRON_LOCK_LABEL;
    self.start.min_gap_ms = (uint64_t)self.min_gap_ms;
    self.start.standby = self.standby;
    int exit_code = fire(&self, call);
    supervision_finish(&self.supervision);
    return exit_code;
}

const verb verb_cron = {"cron",
                        "NAME [--] COMMAND...",
                        "Run a scheduled command on one host of the many that fire.",
                        run,
                        1,
                        1,
                        true};
