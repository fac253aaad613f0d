#include "client/cli/ledger/submission/record.h"
#include "client/cli/ledger/submission/sender.h"
#include "client/cli/ledger/verbs.h"
#include "common/clock.h"

enum {
    POLL_US = 100000,
    LEAST_FETCH_MS = 1000,
    LONGEST_OUTAGE_MS = 60000,
    LONGEST_UPLOAD_STALL_MS = 10000
};

typedef struct {
    int64_t deadline_ms;
    Baton__Reply *latest;
    int64_t heard_ms;
    int64_t uploaded_ms;
    progress progress;
} watch;

/* Returns true while there is something to wait for. */
static bool take_reply(watch *self, Baton__Reply *reply)
{
    const Baton__Submission *record = reply->ledger->submission;
    self->heard_ms = clock_now_ms();
    if (!self->latest || self->latest->ledger->submission->uploaded != record->uploaded)
        self->uploaded_ms = self->heard_ms;
    call_free_reply(self->latest);
    self->latest = reply;
    progress_show(&self->progress, record->applied + record->refused + record->replayed,
                  record->rows);
    if (record_is(record, "uploading"))
        return self->heard_ms - self->uploaded_ms < LONGEST_UPLOAD_STALL_MS;
    return !record_is(record, "done") && !record_is(record, "attached") &&
           !record_is(record, "cancelled");
}

static baton_status follow(watch *self, baton_client *client, const char *name)
{
    for (;; clock_sleep_us(POLL_US)) {
        Baton__Reply *reply = NULL;
        int64_t left_ms = MAX(self->deadline_ms - clock_now_ms(), LEAST_FETCH_MS);
        baton_status status =
            ledger_show_submission(client, name, MIN(left_ms, LEDGER_DEFAULT_WAIT_MS), &reply);
        /* The job outlives any daemon, so once it has been seen an outage is sat out. */
        bool going = status == BATON_OK ? take_reply(self, reply)
                                        : status_is_passing(status) && self->latest &&
                                              clock_now_ms() - self->heard_ms < LONGEST_OUTAGE_MS;
        if (status != BATON_OK)
            call_free_reply(reply);
        if (!going || clock_now_ms() >= self->deadline_ms)
            return status;
    }
}

static int conclude(const invocation *call, const Baton__Submission *record)
{
    record_print(call, record);
    if (record_is(record, "attached"))
        return EXIT_UNKNOWN; /* it may well have finished; record_print says how to find out */
    if (record_is(record, "cancelled"))
        return EXIT_REFUSED;
    if (!record_is(record, "done")) {
        complain("the job has not finished");
        return EXIT_UNKNOWN;
    }
    if (record->refused + record->replayed_refusals == 0)
        return EXIT_DONE;
    complain("some rows were refused; to list them, submit the same file again with --results");
    return EXIT_REFUSED;
}

static int run(invocation *call)
{
    int64_t wait_ms = -1;
    const option options[] = {
        {"wait", 'w', OPTION_DURATION, &wait_ms, "D", "stop waiting after this long", 0, 0},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    watch self = {.deadline_ms = wait_ms < 0 ? CLOCK_NEVER : clock_now_ms() + wait_ms,
                  .progress = progress_new("applying")};
    baton_status status = follow(&self, call->client, call->words[0]);
    progress_erase(&self.progress);
    int code = EXIT_DONE;
    if (status == BATON_OK)
        code = conclude(call, self.latest->ledger->submission);
    else if (status_is_passing(status))
        code = invocation_fail(call, self.latest ? EXIT_UNKNOWN : EXIT_UNAVAILABLE, "%s",
                               baton_last_error());
    else
        code = invocation_refused(call, status);
    call_free_reply(self.latest);
    return code;
}

const verb verb_job_wait = {
    .name = "job wait",
    .usage = "NAME",
    .summary = "Wait for a detached submission; exits 1 if rows were refused or cancelled.",
    .example = "baton job wait 2026-06",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
