/* baton runs: the history of a cron job, or the latest run of each. */
#include <inttypes.h>

#include "client/cli/lock/view.h"
#include "client/cli/run/cron_call.h"
#include "client/cli/verbs.h"
#include "common/duration.h"
#include "proto/bytes.h"

enum { DEFAULT_LIMIT = 50, PAGE_RUNS = 500 };

typedef struct {
    invocation *call;
    const char *name; /* NULL: all jobs */
    int64_t left;
    int64_t expect_within_ms;

    json_object *runs;
    text_table table;
    printable last_name;
    uint64_t last_token;
    bool overdue;
} history;

static baton_status read_page(const history *self, const char *name, Baton__CronHistory page,
                              Baton__Reply **reply)
{
    Baton__CronRequest request = BATON__CRON_REQUEST__INIT;
    request.name = bytes_of(name);
    request.body_case = BATON__CRON_REQUEST__BODY_HISTORY;
    request.history = &page;
    return cron_call(self->call->client, &request, &(call_options){0}, reply);
}

/* A run without an end is lost if its lock is gone, and it still has no end after that was seen. */
static bool has_vanished(const history *self, const Baton__CronRun *run)
{
    printable name = printable_of(run->name);
    bool held = false;
    bool recovering = false;
    if (inspect_is_held(self->call->client, name.text, run->token, &held, &recovering) !=
            BATON_OK ||
        held || recovering)
        return false;
    Baton__CronHistory page = BATON__CRON_HISTORY__INIT;
    page.limit = 1;
    page.before_token = run->token + 1;
    Baton__Reply *reply = NULL;
    bool vanished = read_page(self, name.text, page, &reply) == BATON_OK &&
                    reply->cron->n_runs == 1 && reply->cron->runs[0]->ended_us == 0;
    call_free_reply(reply);
    return vanished;
}

static const char *state_of(const history *self, const Baton__CronRun *run)
{
    if (run->state == BATON__RUN_STATE__RUN_RUNNING && !has_vanished(self, run))
        return "running";
    return run->state == BATON__RUN_STATE__RUN_SUCCEEDED ? "succeeded"
           : run->state == BATON__RUN_STATE__RUN_FAILED  ? "failed"
                                                         : "lost";
}

static void check_success(history *self, const Baton__CronRun *run, uint64_t now_us)
{
    int64_t age_ms = (int64_t)(now_us - run->last_success_us) / 1000;
    if (self->expect_within_ms < 0 ||
        (run->last_success_us != 0 && age_ms <= self->expect_within_ms))
        return;
    self->overdue = true;
    if (run->last_success_us == 0)
        complain("%s has never succeeded", self->last_name.text);
    else
        complain("%s last succeeded %s ago, which is more than %s", self->last_name.text,
                 duration_format_roughly(age_ms).text,
                 duration_format(self->expect_within_ms).text);
}

static void add_run(history *self, const Baton__CronRun *run, uint64_t now_us)
{
    bool first_of_job = !self->name || self->last_token == 0;
    self->last_name = printable_of(run->name);
    self->last_token = run->token;
    if (first_of_job)
        check_success(self, run, now_us);
    const char *state = state_of(self, run);
    time_text started = time_format((int64_t)(run->started_us / 1000));
    int64_t duration_ms = (int64_t)(run->ended_us - run->started_us) / 1000;

    json_object *row = json_add_object(self->runs);
    json_set_text(row, "name", self->last_name.text);
    json_set_text(row, "host", printable_of(run->host).text);
    json_set_text(row, "started", started.text);
    json_set_text(row, "state", state);
    json_set_digits(row, "token", run->token);
    json_object_object_add(row, "duration_ms",
                           run->ended_us ? json_object_new_int64(duration_ms) : NULL);
    json_object_object_add(row, "exit_status",
                           run->ended_us ? json_object_new_int64(run->exit_status) : NULL);

    text_table_cell(&self->table, "%s", self->last_name.text);
    text_table_cell(&self->table, "%s", started.text);
    text_table_cell(&self->table, "%s", printable_of(run->host).text);
    text_table_cell(&self->table, "%s", state);
    text_table_cell(&self->table, "%s",
                    run->ended_us ? duration_format_roughly(duration_ms).text : "-");
    text_table_cell(
        &self->table, "%s",
        run->ended_us ? json_object_get_string(json_object_object_get(row, "exit_status")) : "-");
    text_table_cell(&self->table, "%" PRIu64, run->token);
}

static baton_status read_all(history *self)
{
    baton_status status = BATON_OK;
    for (bool more = true; more && self->left > 0;) {
        Baton__CronHistory page = BATON__CRON_HISTORY__INIT;
        page.limit = (uint32_t)MIN(self->left, PAGE_RUNS);
        page.before_token = self->last_token;
        page.after_name = bytes_of(self->last_name.text);
        Baton__Reply *reply = NULL;
        status = read_page(self, self->name, page, &reply);
        size_t count = status == BATON_OK ? reply->cron->n_runs : 0;
        for (size_t i = 0; i < count; i++)
            add_run(self, reply->cron->runs[i], reply->cron->now_us);
        call_free_reply(reply);
        self->left -= (int64_t)count;
        more = count == page.limit;
    }
    return status;
}

static int run(invocation *call)
{
    history self = {.call = call, .expect_within_ms = -1};
    const option options[] = {
        {"expect-within", 0, OPTION_DURATION, &self.expect_within_ms, "D",
         "exit 1 unless the job (or every job) succeeded within D", 0, 0},
        {"limit", 0, OPTION_NUMBER, &self.left, "N", "show at most N of a job's runs (50)", 1,
         INT64_MAX},
        {0},
    };
    if (!invocation_parse(call, options) || !invocation_connect(call))
        return call->exit_code;
    self.name = call->words[0];
    if (self.name && !*self.name)
        return invocation_usage_error(call, "the job name is empty");
    self.left = !self.name ? INT64_MAX : self.left ? self.left : DEFAULT_LIMIT;
    json_object *document = json_object_new_object();
    self.runs = json_set_list(document, "runs");
    self.table = text_table_start("JOB|STARTED|HOST|STATE|TOOK|EXIT|TOKEN", "llllrrr");
    baton_status status = read_all(&self);
    if (status != BATON_OK) {
        json_object_put(document);
        text_list_free(&self.table.cells);
        return invocation_refused(call, status);
    }
    if (self.expect_within_ms >= 0 && self.last_token == 0) {
        self.overdue = true;
        complain("no run of %s is recorded", self.name ? self.name : "any job");
    }
    if (self.expect_within_ms >= 0)
        json_set_flag(document, "ok", !self.overdue);
    output_either(call->json, document, &self.table);
    return self.overdue ? EXIT_REFUSED : EXIT_DONE;
}

const verb verb_runs = {
    "runs", "[NAME]", "Show a cron job's runs, or the latest run of each job.", run, 0, 1, false};
